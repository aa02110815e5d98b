import { KafkaError } from "../base/kafka-error.ts";
import { aListOf, invalidOption, oneOf, type Rule } from "../base/options.ts";
import {
  aPartitionOffset,
  keyOf,
  type PartitionOffset,
  type TopicPartition,
  type PartitionSelection,
} from "../base/topic-partition.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { earliestOffset, latestOffset, maxTimestampOffset } from "../cluster/list-offsets.ts";
import { lookUpOffsets } from "../cluster/look-up-offsets.ts";
import type { Outcome } from "../cluster/outcome.ts";
import { checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import { checkOptions } from "./calls.ts";
import { deleteRecordsBefore } from "./delete-records.ts";
import { allOrThrow } from "./item-results.ts";
import { forSelection } from "./partition-selection.ts";

/**
 * `"latest"` is the offset that the next record will get. A time, in epoch milliseconds or as a
 * `Date`, means the first record at or after it. `"max-timestamp"` needs Kafka 3.0.
 */
export type OffsetTarget = "earliest" | "latest" | "max-timestamp" | number | Date;

export interface ListOffsetsOptions extends WaitOptions {
  /** Under `"read-committed"` a partition ends where its first open transaction begins. Default `"read-committed"`. */
  isolation?: "read-committed" | "read-uncommitted";
}

export interface ListedOffset extends TopicPartition {
  /** `null` when no record matches a time or `"max-timestamp"`. */
  offset: bigint | null;
  /** The matching record's. `null` for `"earliest"` and `"latest"`. */
  timestamp: number | null;
}

export const anIsolation: Rule = /* @__PURE__ */ oneOf("read-committed", "read-uncommitted");

const landmarks = {
  earliest: earliestOffset,
  latest: latestOffset,
  "max-timestamp": maxTimestampOffset,
};

/** The time that ListOffsets takes for a target. */
export function toQueryTime(target: OffsetTarget, path: string): number {
  if (typeof target === "string") {
    oneOf(...Object.keys(landmarks))(target, path);
    return landmarks[target];
  }
  const time: unknown = (target as Partial<Date> | null)?.getTime?.() ?? target;
  if (Number.isSafeInteger(time) && (time as number) >= 0) return time as number;
  throw invalidOption(
    `${path} must be "earliest", "latest", "max-timestamp", or a time from 1970 on as a Date or in epoch milliseconds.`,
  );
}

export async function listOffsets(
  context: AdminContext,
  partitions: PartitionSelection,
  at: OffsetTarget,
  options: ListOffsetsOptions = {},
): Promise<ListedOffset[]> {
  const time = toQueryTime(at, "listOffsets: at");
  checkOptions("listOffsets", options, { isolation: anIsolation });
  return forSelection(context, "listOffsets", partitions, options, (places) =>
    offsetsAt(context, places, time, options),
  );
}

export async function offsetsAt(
  context: AdminContext,
  places: readonly TopicPartition[],
  time: number,
  options: ListOffsetsOptions,
): Promise<Outcome<ListedOffset>[]> {
  const outcomes = await lookUpOffsets(
    context.cluster,
    places.map(({ topic, partition }) => ({ topic, partition, time })),
    options.isolation !== "read-uncommitted",
    scopeOf(context, options),
  );
  return outcomes.map((found, index) => {
    if (found instanceof KafkaError) return found;
    const { topic, partition } = places[index]!;
    const offset = found.offset < 0n ? null : found.offset;
    return { topic, partition, offset, timestamp: found.timestamp < 0 ? null : found.timestamp };
  });
}

export async function deleteRecords(
  context: AdminContext,
  before: readonly PartitionOffset[],
  options: WaitOptions = {},
): Promise<PartitionOffset[]> {
  aListOf(aPartitionOffset, true)(before, "deleteRecords: before");
  checkOptions("deleteRecords", options, {});
  checkDistinct(before.map(keyOf), "deleteRecords");
  const scope = scopeOf(context, options);
  return allOrThrow(before, await deleteRecordsBefore(context.cluster, before, scope));
}
