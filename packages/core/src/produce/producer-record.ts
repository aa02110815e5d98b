import { inheritFrom, KafkaError } from "../base/kafka-error.ts";
import type { RecordHeaders } from "../records/record-input.ts";

/** Without a serializer, keys and values are bytes or text. */
export type Raw = Uint8Array | string;

export interface ProducerRecord<Key = Raw, Value = Raw> {
  topic: string;
  /** Null is a tombstone, which deletes its key from a compacted topic. */
  value: Value | null;
  key?: Key | null;
  headers?: RecordHeaders;
  /** Overrides the partitioner. */
  partition?: number;
  /** Epoch milliseconds. Default: the time of the call. */
  timestamp?: number;
}

export interface SendResult {
  topic: string;
  partition: number;
  /** `-1n` with `acks: "none"`. */
  offset: bigint;
  /** The broker's own, if the topic keeps log append times. */
  timestamp: number;
}

/** In the order sent. Each result is made when it is asked for, so those never read cost nothing. */
export interface SendResults extends Iterable<SendResult> {
  readonly length: number;
  /** A negative index counts from the end. */
  at(index: number): SendResult | undefined;
  /** One for each partition that was written to. */
  byPartition(): PartitionResult[];
}

export interface PartitionResult {
  topic: string;
  partition: number;
  /** Of the call's first record in the partition. `-1n` with `acks: "none"`. */
  offset: bigint;
  /** The broker's time, if the topic keeps log append times. Otherwise -1. */
  logAppendTime: number;
  /** `-1n` with `acks: "none"`, and before Kafka 1.0. */
  logStartOffset: bigint;
}

type AnyRecord = ProducerRecord<unknown, unknown>;

/** `"unknown"` means that the broker may have stored the record, so sending it again may repeat it. */
export type FailedOutcome = "not-written" | "unknown";

export type RecordOutcome =
  | ({ outcome: "written"; record: AnyRecord } & SendResult)
  | { outcome: FailedOutcome; record: AnyRecord; error: KafkaError };

/** A failed write. Its `code` and context are those of the first record that failed. */
export class DeliveryError extends KafkaError {
  override readonly name: string = "DeliveryError";
  /** The first record that failed. */
  readonly record: AnyRecord;
  /** `"not-written"` only if that holds for every record of the call. Only then can it be `retriable`. */
  readonly outcome: FailedOutcome;
  /** One for each record of the call, in order. */
  readonly outcomes: readonly RecordOutcome[];

  constructor(outcomes: readonly RecordOutcome[]) {
    const failures = outcomes.filter((each) => each.outcome !== "written");
    const { record, error } = failures[0]!;
    const isUnwritten = outcomes.every((each) => each.outcome === "not-written");
    let summary = isUnwritten
      ? "The record was not written."
      : "The record may or may not have been written.";
    if (outcomes.length > 1)
      summary = `${failures.length} of ${outcomes.length} records failed; see \`outcomes\`.`;
    super(error.code, `${error.message} ${summary}`, {
      ...inheritFrom(error),
      topic: error.topic ?? (typeof record?.topic === "string" ? record.topic : undefined),
      retriable: isUnwritten && failures.every((each) => each.error.retriable),
    });
    this.record = record;
    this.outcome = isUnwritten ? "not-written" : "unknown";
    this.outcomes = outcomes;
    // Keeps thousands of records out of the log when the error is printed.
    Object.defineProperty(this, "outcomes", { enumerable: false });
  }

  override toJSON(): Record<string, unknown> {
    return { ...super.toJSON(), outcome: this.outcome };
  }
}
