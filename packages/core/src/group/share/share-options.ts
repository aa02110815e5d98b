import { aName, anInteger, aString, oneOf, shaped, withDefaults } from "../../base/options.ts";
import { decodeRules, fetchDefaults, type DecodeOptions } from "../../fetch/fetch-options.ts";
import { someTopics, type Topics } from "../../fetch/topic-choice.ts";

/** Where a share group starts, and whether it reads aborted records, are the group's own configs on the broker. */
export interface ShareConsumerOptions<Key = Uint8Array, Value = Uint8Array> extends DecodeOptions<
  Key,
  Value
> {
  /** The share group's id, which no consumer group may have too. */
  group: string;
  /** A name, a pattern or a list of either. */
  topics: Topics;
  /** `"auto"` accepts a record, unless it was acknowledged otherwise, once the next is asked for. Default `"auto"`. */
  acknowledge?: "auto" | "manual";
  /**
   * The most records acquired at a time, so 1 turns fetching ahead off. Before Kafka 4.2 it rounds
   * up to a whole batch. Default 500, which `batches()` works up to from 16.
   */
  maxRecords?: number;
  /** Default 1. */
  minBytes?: number;
  /** Per reply. Default 4 MiB. */
  maxBytes?: number;
  /** At most 5,000, since acknowledgements wait behind a poll. Default 500. */
  maxWaitMs?: number;
  /** This client's rack. Default none. */
  rack?: string;
}

export type ShareSettings = ReturnType<typeof toShareSettings>;

export function toShareSettings(options: ShareConsumerOptions<unknown, unknown>) {
  const rules = {
    group: aName,
    topics: someTopics,
    acknowledge: oneOf("auto", "manual"),
    maxRecords: anInteger(1),
    minBytes: anInteger(1),
    maxBytes: anInteger(1),
    maxWaitMs: anInteger(1, 5000),
    rack: aString,
    ...decodeRules,
  };
  shaped<ShareConsumerOptions<unknown, unknown>>(
    rules,
    "group",
    "topics",
  )(options, "createShareConsumer: options");
  const { minBytes, maxBytes, maxWaitMs, rack } = fetchDefaults;
  const acknowledge = "auto" as NonNullable<typeof options.acknowledge>;
  const defaults = { acknowledge, maxRecords: 500, minBytes, maxBytes, maxWaitMs, rack };
  const isMaxRecordsGiven = options.maxRecords !== undefined;
  return withDefaults({ ...defaults, isMaxRecordsGiven }, options);
}
