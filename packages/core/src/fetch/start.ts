import {
  aListOf,
  anInteger,
  invalidOption,
  isObject,
  oneOf,
  shaped,
  type Rule,
} from "../base/options.ts";
import { aPartitionOffset, placeOf, type TopicPartition } from "../base/topic-partition.ts";
import type { Goal } from "./progress.ts";

/**
 * A place in every partition alike. `last` counts offsets, so compaction and transaction markers
 * can make it fewer records. A date means the first record at or after it, or else the end.
 */
export type Landmark = "earliest" | "latest" | { last: number } | Date;

/** A position as `positions()` gives it, or as it comes back from JSON, with its offset as a string. */
export interface SavedPosition extends TopicPartition {
  offset: bigint | string;
}

export type Start = Landmark | readonly SavedPosition[];

const aSavedPosition: Rule = (value, path) => {
  const { offset } = (value ?? {}) as SavedPosition;
  const isText = typeof offset === "string";
  if (isText && !/^\d+$/.test(offset))
    throw invalidOption(`${path}.offset must be a bigint, or its digits as a string.`);
  aPartitionOffset(
    isText ? { ...placeOf(value as SavedPosition), offset: BigInt(offset) } : value,
    path,
  );
};

const isDate = (value: unknown): value is Date =>
  Object.prototype.toString.call(value) === "[object Date]";

export const aStart: Rule = (value, path) => {
  if (typeof value === "string") return oneOf("earliest", "latest")(value, path);
  if (Array.isArray(value)) return aListOf(aSavedPosition, true)(value, path);
  if (isDate(value)) {
    if (Number.isNaN(value.getTime())) throw invalidOption(`${path} is an invalid Date.`);
    return;
  }
  if (isObject(value))
    return shaped({ last: anInteger(0, Number.MAX_SAFE_INTEGER) }, "last")(value, path);
  throw invalidOption(
    `${path} must be "earliest", "latest", { last: n }, a Date or a list of { topic, partition, offset }.`,
  );
};

export function isOffsetList(start: Start): start is readonly SavedPosition[] {
  return Array.isArray(start);
}

export function toGoal(landmark: Landmark): Goal {
  if (typeof landmark === "string") return { kind: landmark };
  // Negative times are ListOffsets' special values.
  if (isDate(landmark)) return { kind: "time", time: Math.max(0, landmark.getTime()) };
  return { kind: "last", count: landmark.last };
}
