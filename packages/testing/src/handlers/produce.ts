import { Produce, type ProduceRequest } from "#core/protocol/generated/produce.ts";
import type { Partition } from "../cluster/partition.ts";
import { Refusal, renaming } from "../cluster/refusal.ts";
import type { Stamp } from "../log/producer-states.ts";
import { handler, type Call } from "../wire/call.ts";
import { LeaderHints } from "../wire/leader-hints.ts";

/** From here a write adds its partition to the transaction by itself (KIP-890). */
const firstImplicitVersion = 12;

export const produce = handler(Produce, [3, 13], async (request, call) => {
  for (const { partitionData } of request.topicData) {
    for (const { records } of partitionData) await call.state.batches.prepare(records);
  }
  const hints = new LeaderHints(call, 10);
  const responses = request.topicData.map((topic) => ({
    name: topic.name,
    topicId: topic.topicId,
    partitionResponses: topic.partitionData.map(({ index, records }) => {
      const outcome = call.attempt(() =>
        append(call.ledPartition(topic, index), records, request, call),
      );
      const currentLeader = hints.currentLeader(topic, index, outcome.errorCode);
      return { index, baseOffset: -1n, currentLeader, ...outcome };
    }),
  }));
  call.state.changes.notify();
  if (request.acks !== 0) return { responses, nodeEndpoints: hints.nodeEndpoints() };

  // With no reply to carry an error, Kafka hangs up, so that the client looks at its metadata.
  if (
    responses.some((topic) => topic.partitionResponses.some(({ errorCode }) => errorCode !== 0))
  ) {
    throw new Error("A write that asked for no acknowledgement was refused.");
  }
  return undefined;
});

function append(
  partition: Partition,
  records: Uint8Array | null,
  request: ProduceRequest,
  call: Call,
) {
  const { log, topic, inSync, replicas } = partition;
  if (![-1, 0, 1].includes(request.acks)) throw new Refusal("INVALID_REQUIRED_ACKS");
  const needed = Math.min(topic.configs.number("min.insync.replicas"), replicas.length);
  if (request.acks === -1 && inSync.length < needed) throw new Refusal("NOT_ENOUGH_REPLICAS");

  const { bytes, stamp, hasAppendTime } = call.state.batches.accept(
    records,
    topic.configs,
    call.version,
  );
  if (stamp?.isTransactional) joinTransaction(partition, stamp, request, call);
  let written = stamp && log.producers.findDuplicate(stamp);
  if (!written) {
    if (stamp)
      log.producers.check(stamp, stamp.isTransactional && call.version >= firstImplicitVersion);
    written = log.append(bytes);
    if (stamp) log.producers.recordBatch(stamp, written);
  }
  return {
    baseOffset: written.baseOffset,
    logAppendTimeMs: hasAppendTime ? BigInt(written.maxTimestamp) : -1n,
    logStartOffset: log.startOffset,
  };
}

function joinTransaction(
  partition: Partition,
  stamp: Stamp,
  { transactionalId }: ProduceRequest,
  call: Call,
): void {
  if (transactionalId === null) throw new Refusal("TRANSACTIONAL_ID_AUTHORIZATION_FAILED");
  const { transactions } = call.state;
  const producer = { ...stamp, transactionalId };
  renaming({ PRODUCER_FENCED: "INVALID_PRODUCER_EPOCH" }, () => {
    if (call.version >= firstImplicitVersion) {
      transactions.open(producer).partitions.add(partition);
    } else if (!transactions.current(producer).partitions.has(partition)) {
      const code = call.version >= 11 ? "TRANSACTION_ABORTABLE" : "INVALID_TXN_STATE";
      throw new Refusal(code, "The partition was not added to the transaction.");
    }
  });
}
