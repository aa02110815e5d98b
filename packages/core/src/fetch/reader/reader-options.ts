import {
  aBoolean,
  aListOf,
  anInteger,
  aSignal,
  invalidOption,
  isObject,
  oneOf,
  shaped,
} from "../../base/options.ts";
import {
  aPartitionNumber,
  aTopicPartition,
  type TopicPartition,
} from "../../base/topic-partition.ts";
import { aFilter, type RecordFilter } from "../../records/filter.ts";
import { fetchRules, type FetchOptions } from "../fetch-options.ts";
import { aStart, type Start } from "../start.ts";
import { someTopics, type Topics } from "../topic-choice.ts";

/** The newest records of all partitions together that pass the filter. They come oldest first. */
export interface NewestRecords {
  /** How many, up to 10,000. */
  newest: number;
  /** How many offsets before each partition's end are searched. Default 100,000. */
  within?: number;
}

export const isNewest = (from: unknown): from is NewestRecords =>
  isObject(from) && "newest" in from;

const aNewest = /* @__PURE__ */ shaped<NewestRecords>(
  { newest: /* @__PURE__ */ anInteger(0, 10_000), within: /* @__PURE__ */ anInteger(1) },
  "newest",
);

export interface ReaderOptions<Key = Uint8Array, Value = Uint8Array> extends FetchOptions<
  Key,
  Value
> {
  /** May be left out when `partitions` or `from` names the topics. */
  topics?: Topics;
  /** Only these: numbers, which apply to each of `topics`, or partitions by name. Default: all. */
  partitions?: readonly number[] | readonly TopicPartition[];
  /**
   * With a list of offsets and no `topics`, those partitions alone are read; with `topics`, any that
   * the list lacks are read from their beginning, as are all that appear later. Default `"latest"`.
   */
  from?: Start | NewestRecords;
  /** Only records that pass are delivered. A bridge sends no others. Default: all. */
  filter?: RecordFilter;
  /** `"end"` stops at the end offsets seen at the start. Default: never stop. */
  until?: "end";
  /**
   * Keeps trying a bridge or broker that has never answered, as a dashboard should. Default `false`,
   * which gives up on one after `timeouts.firstContactMs`, since its address may be wrong.
   */
  waitForCluster?: boolean;
  /** Closes the reader, and rejects its loops with an `ABORTED` error. Default none. */
  signal?: AbortSignal;
}

export function checkReaderOptions(options: ReaderOptions<unknown, unknown>): void {
  const path = "createReader: options";
  const hasNumbers = typeof options?.partitions?.[0] === "number";
  shaped<ReaderOptions<unknown, unknown>>({
    topics: someTopics,
    partitions: aListOf(hasNumbers ? aPartitionNumber : aTopicPartition),
    from: (from, at) => (isNewest(from) ? aNewest : aStart)(from, at),
    filter: aFilter,
    until: oneOf("end"),
    waitForCluster: aBoolean,
    signal: aSignal,
    ...fetchRules(),
  })(options, path);

  const { topics, partitions, from = "latest" } = options;
  const namesItsOwn = partitions ? !hasNumbers : Array.isArray(from) && from.length > 0;
  if (topics === undefined && !namesItsOwn) throw invalidOption(`${path}.topics is required.`);
}
