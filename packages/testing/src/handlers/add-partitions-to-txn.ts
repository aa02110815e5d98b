import { AddPartitionsToTxn } from "#core/protocol/generated/add-partitions-to-txn.ts";
import { Refusal, renaming } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

/** The versions after 3 pass only between brokers. */
export const addPartitionsToTxn = handler(AddPartitionsToTxn, [0, 3], (request, call) => {
  const { topics, transactions } = call.state;
  const producer = {
    transactionalId: request.v3AndBelowTransactionalId,
    producerId: request.v3AndBelowProducerId,
    producerEpoch: request.v3AndBelowProducerEpoch,
  };
  const allExist = request.v3AndBelowTopics.every((topic) =>
    topic.partitions.every((index) => topics.find(topic)?.partitions[index]),
  );
  const add = (name: string, index: number): void => {
    const partition = topics.partition({ name }, index);
    if (!allExist) throw new Refusal("OPERATION_NOT_ATTEMPTED");
    call.checkTransactionCoordinator(producer.transactionalId);
    renaming({ PRODUCER_FENCED: call.version < 2 && "INVALID_PRODUCER_EPOCH" }, () =>
      transactions.open(producer).partitions.add(partition),
    );
  };
  return {
    resultsByTopicV3AndBelow: request.v3AndBelowTopics.map(({ name, partitions }) => ({
      name,
      resultsByPartition: partitions.map((partitionIndex) => ({
        partitionIndex,
        partitionErrorCode: call.attempt(() => add(name, partitionIndex)).errorCode,
      })),
    })),
  };
});
