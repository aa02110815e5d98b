import {
  AddPartitionsToTxn,
  type AddPartitionsToTxnRequestTransaction as Addition,
} from "#core/protocol/generated/add-partitions-to-txn.ts";
import { Refusal, renaming } from "../cluster/refusal.ts";
import { handler, type Call } from "../wire/call.ts";

/** From here a request holds several transactions, and may only ask whether a partition is in one. */
const firstBatchedVersion = 4;

export const addPartitionsToTxn = handler(AddPartitionsToTxn, [0, 5], (request, call) => {
  if (call.version >= firstBatchedVersion) {
    const resultsByTransaction = request.transactions.map((addition) => ({
      transactionalId: addition.transactionalId,
      topicResults: addAll(addition, call),
    }));
    return { resultsByTransaction };
  }
  const addition = {
    transactionalId: request.v3AndBelowTransactionalId,
    producerId: request.v3AndBelowProducerId,
    producerEpoch: request.v3AndBelowProducerEpoch,
    topics: request.v3AndBelowTopics,
    verifyOnly: false,
  };
  return { resultsByTopicV3AndBelow: addAll(addition, call) };
});

function addAll(addition: Addition, call: Call) {
  const { topics, transactions } = call.state;
  const allExist = addition.topics.every((topic) =>
    topic.partitions.every((index) => topics.find(topic)?.partitions[index]),
  );
  const add = (name: string, index: number): void => {
    const partition = topics.partition({ name }, index);
    if (!allExist) throw new Refusal("OPERATION_NOT_ATTEMPTED");
    call.checkTransactionCoordinator(addition.transactionalId);
    if (!addition.verifyOnly) transactions.open(addition).partitions.add(partition);
    if (!transactions.current(addition).partitions.has(partition)) {
      throw new Refusal("TRANSACTION_ABORTABLE");
    }
  };
  const olderNames = { PRODUCER_FENCED: call.version < 2 && "INVALID_PRODUCER_EPOCH" };
  return addition.topics.map(({ name, partitions }) => ({
    name,
    resultsByPartition: partitions.map((partitionIndex) => ({
      partitionIndex,
      partitionErrorCode: call.attempt(() => renaming(olderNames, () => add(name, partitionIndex)))
        .errorCode,
    })),
  }));
}
