import {
  aBoolean,
  aFunction,
  anInteger,
  aString,
  oneOf,
  withDefaults,
  type Rules,
} from "../base/options.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import { aSerializer, type Serializer } from "../records/serializers.ts";

/** A jump in a partition's offsets that the application did not ask for. */
export interface Gap extends TopicPartition {
  /** The offset that was due next. */
  from: bigint;
  /** Where reading goes on. */
  to: bigint;
  /**
   * `"deleted"`: retention or an admin removed the records. `"truncated"`: the log is now shorter
   * than what was read, as after an unclean election. `"recreated"`: the topic is a new one.
   */
  reason: "deleted" | "truncated" | "recreated";
}

/** How bytes become the keys and values that the application sees. */
export interface DecodeOptions<Key, Value> {
  /** Default: keys are read as bytes. */
  key?: Pick<Serializer<Key>, "deserialize">;
  /** Default: values are read as bytes. */
  value?: Pick<Serializer<Value>, "deserialize">;
  /** What a record that cannot be deserialized does. `"skip"` emits a warning. Default `"fail"`. */
  invalidRecords?: "fail" | "skip";
  /** Gives each record bytes of its own, in place of views into a piece of a reply. Default `false`. */
  copy?: boolean;
}

/** What readers and consumers have in common. */
export interface FetchOptions<Key, Value> extends DecodeOptions<Key, Value> {
  /** Whether records of open and aborted transactions are hidden. Default `"read-committed"`. */
  isolation?: "read-committed" | "read-uncommitted";
  /** The broker holds a fetch until it has this much, or `maxWaitMs` passes. Default 1. */
  minBytes?: number;
  /** Default 500. */
  maxWaitMs?: number;
  /** Per reply. A larger batch still arrives, alone. Default 4 MiB. */
  maxBytes?: number;
  /** Per partition in a reply. Default 1 MiB. */
  maxPartitionBytes?: number;
  /** For all that is fetched ahead or on its way. Default 16 MiB, or twice `maxBytes` if more. */
  maxBufferedBytes?: number;
  /** This client's rack, so that brokers may point it to a nearby follower (KIP-392). Default none. */
  rack?: string;
  /**
   * Where to go on when the next offset is no longer in the log. `"nearest"` skips the least: the
   * log's start after a deletion, the point of divergence after a truncation. Default `"nearest"`.
   */
  outOfRange?: "nearest" | "earliest" | "latest" | "fail";
  /** Told of each such jump, which is also a warning event. Default none. */
  onGap?: (gap: Gap) => unknown;
  /**
   * How long a partition may stay out of reach before reading fails. Default `Infinity`, or with
   * `until` the client's `timeouts.operationMs`.
   */
  maxOutageMs?: number;
}

export const decodeRules: Rules<DecodeOptions<unknown, unknown>> = {
  key: /* @__PURE__ */ aSerializer("deserialize"),
  value: /* @__PURE__ */ aSerializer("deserialize"),
  invalidRecords: /* @__PURE__ */ oneOf("fail", "skip"),
  copy: aBoolean,
};

export const anIsolation = /* @__PURE__ */ oneOf("read-committed", "read-uncommitted");

export function fetchRules(): Rules<FetchOptions<unknown, unknown>> {
  return {
    ...decodeRules,
    isolation: anIsolation,
    minBytes: anInteger(1),
    // Zero would have an idle reader spin.
    maxWaitMs: anInteger(1),
    maxBytes: anInteger(1),
    maxPartitionBytes: anInteger(1),
    maxBufferedBytes: anInteger(2, Number.MAX_SAFE_INTEGER),
    rack: aString,
    outOfRange: oneOf("nearest", "earliest", "latest", "fail"),
    onGap: aFunction,
    maxOutageMs: anInteger(1, Infinity),
  };
}

const mebibyte = 1024 * 1024;

export const fetchDefaults = {
  isolation: "read-committed" as "read-committed" | "read-uncommitted",
  minBytes: 1,
  maxWaitMs: 500,
  maxBytes: 4 * mebibyte,
  maxPartitionBytes: mebibyte,
  rack: "",
};

export type FetchSettings = ReturnType<typeof toFetchSettings>;

export function toFetchSettings(
  options: FetchOptions<unknown, unknown> & { waitForCluster?: boolean },
  maxOutageMs = Infinity,
) {
  const maxBufferedBytes = Math.max(16 * mebibyte, 2 * (options.maxBytes ?? 0));
  const outOfRange = "nearest" as NonNullable<typeof options.outOfRange>;
  return withDefaults({ ...fetchDefaults, maxBufferedBytes, outOfRange, maxOutageMs }, options);
}
