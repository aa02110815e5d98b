import { ListOffsets } from "#core/protocol/generated/list-offsets.ts";
import { Refusal } from "../cluster/refusal.ts";
import type { Log } from "../log/log.ts";
import { handler, type Call } from "../wire/call.ts";

const [latest, earliest, maxTimestamp, earliestLocal] = [-1, -2, -3, -4];

/** The version in which each negative timestamp got its meaning. The last two ask about tiered storage. */
const firstVersions = [0, 0, 7, 8, 9, 11];

export const listOffsets = handler(ListOffsets, [1, 11], (request, call) => ({
  topics: request.topics.map(({ name, partitions }) => ({
    name,
    partitions: partitions.map(({ partitionIndex, currentLeaderEpoch, timestamp }) => ({
      partitionIndex,
      ...call.attempt(() => {
        if (partitions.filter((each) => each.partitionIndex === partitionIndex).length > 1) {
          throw new Refusal("INVALID_REQUEST");
        }
        const { log } = call.ledPartition({ name }, partitionIndex, currentLeaderEpoch);
        const found = find(log, Number(timestamp), log.visibleEnd(request.isolationLevel), call);
        return (
          found && { ...found, leaderEpoch: call.version >= 4 ? log.epochAt(found.offset) : -1 }
        );
      }),
    })),
  })),
}));

function find(
  log: Log,
  wanted: number,
  end: bigint,
  call: Call,
): { offset: bigint; timestamp?: bigint } | undefined {
  if (wanted < 0 && call.version < (firstVersions[-wanted - 1] ?? Infinity)) {
    throw new Refusal("UNSUPPORTED_VERSION");
  }
  if (wanted === latest) return { offset: end };
  if (wanted === earliest || wanted === earliestLocal) return { offset: log.startOffset };
  if (wanted < earliestLocal) return undefined;

  const time =
    wanted === maxTimestamp
      ? log.batches.reduce((most, batch) => Math.max(most, batch.maxTimestamp), 0)
      : wanted;
  for (const batch of log.batches) {
    if (batch.baseOffset >= end) break;
    if (batch.maxTimestamp < time) continue;
    const record = call.state.batches
      .recordsOf(batch)
      .find(({ offset, timestamp }) => timestamp >= time && offset >= log.startOffset);
    if (record) return { offset: record.offset, timestamp: BigInt(record.timestamp) };
  }
  return undefined;
}
