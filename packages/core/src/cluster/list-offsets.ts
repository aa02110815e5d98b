import { describePartition } from "../base/describe.ts";
import { keyOf, partitionKey, placeOf, type TopicPartition } from "../base/topic-partition.ts";
import { byTopic } from "../base/grouping.ts";
import { brokerError } from "../protocol/errors.ts";
import { ListOffsets } from "../protocol/generated/list-offsets.ts";
import type { Broker } from "./broker.ts";
import type { Cluster } from "./cluster.ts";
import { omitted, type Outcome } from "./outcome.ts";

/** In place of a time, ListOffsets takes these. */
export const latestOffset = -1;
export const earliestOffset = -2;
export const maxTimestampOffset = -3;

export interface OffsetQuery extends TopicPartition {
  /** Epoch milliseconds, or one of the special values above. */
  time: number;
}

export interface FoundOffset {
  /** `-1n` when no record is as late as the time asked for. */
  offset: bigint;
  timestamp: number;
}

/** One request to a leader, in which a partition may appear once. Outcomes keep the queries' order. */
export async function askOffsets(
  cluster: Cluster,
  broker: Broker,
  queries: OffsetQuery[],
  readCommitted: boolean,
  signal?: AbortSignal,
): Promise<Outcome<FoundOffset>[]> {
  if (queries.length === 0) return [];
  let needs;
  if (queries.some(({ time }) => time === maxTimestampOffset)) {
    needs = { version: 7, feature: "Looking up the largest timestamp" };
  } else if (queries.some(({ time }) => time >= 0)) {
    needs = { version: 1, feature: "Looking up offsets by time" };
  }
  const topics = byTopic(queries, (name, group) => ({
    name,
    partitions: group.map((query) => ({
      partitionIndex: query.partition,
      currentLeaderEpoch: cluster.metadata.leader(query)?.leaderEpoch,
      timestamp: BigInt(query.time),
    })),
  }));
  const timeoutMs = Math.min(cluster.settings.timeouts.requestMs, 30_000);
  const reply = await broker.send(
    ListOffsets,
    (version) => ({
      replicaId: -1,
      isolationLevel: Number(readCommitted && version >= 2),
      topics,
      timeoutMs,
    }),
    { needs, signal },
  );

  const answers = new Map(
    reply.topics.flatMap(({ name, partitions }) =>
      partitions.map((answer) => [partitionKey(name, answer.partitionIndex), answer]),
    ),
  );
  return queries.map((query) => {
    const answer = answers.get(keyOf(query));
    if (answer?.errorCode) {
      return brokerError(answer.errorCode, "list offsets of", {
        ...placeOf(query),
        broker: broker.name,
      });
    }
    // v0 answers with a list of segment boundaries, whose first is the one asked for.
    const offset = answer?.oldStyleOffsets[0] ?? answer?.offset ?? -1n;
    const mustExist = query.time === latestOffset || query.time === earliestOffset;
    if (!answer || (mustExist && offset < 0n)) return omitted(broker, describePartition(query));
    return { offset, timestamp: Number(answer.timestamp) };
  });
}
