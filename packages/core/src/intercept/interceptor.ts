import type { WaitOptions } from "../base/waiting.ts";
import type { HandledBy } from "../cluster/interception.ts";
import type { PartitionLag } from "../fetch/partition-control.ts";
import type { ProducerRecord, SendResults } from "../produce/producer-record.ts";
import type { Header, HeaderField, KafkaRecord } from "../records/record.ts";

/** A record on its way out, before its key and value are serialized. Its headers are always a list. */
export interface OutgoingRecord extends ProducerRecord<unknown, unknown> {
  headers: readonly HeaderField[];
}

/** What a `handle` hook may change in a record. */
export interface RecordContent {
  readonly key: unknown;
  readonly value: unknown;
  readonly headers: readonly Header[];
}

export interface SendContext {
  readonly clientId: string;
}

export interface HandleContext {
  readonly clientId: string;
  /** The consumer group or share group, if the records come from one. */
  readonly group: string | undefined;
  /** The call that the application gets the records from. A stream counts as `"records"`, and a topic store as `"batches"`. */
  readonly by: HandledBy;
  /** How long a loop waited for these records after it asked for them. Otherwise 0. */
  readonly waitedMs: number;
  /** The same for all the records of one loop, `each` or `transform`. It aborts when that has ended. */
  readonly ended: AbortSignal;
  /** The `lag` method of the reader or consumer. Share consumers, tables and single partitions have none. */
  readonly lag: ((options?: WaitOptions) => Promise<PartitionLag[]>) | undefined;
}

/**
 * Hooks around all of a client's sends, and all its handling of records. Each hook calls `next` once,
 * with no argument or with one changed record for each that it was given. A hook cannot hide an
 * outcome: the application gets the result or the error of `next`, whatever the hook does after it.
 */
export interface Interceptor {
  /** Runs around each `send`, `sendMany` and `append`. `next` settles as that call would. */
  send?(
    records: readonly OutgoingRecord[],
    next: (records?: readonly ProducerRecord<unknown, unknown>[]) => Promise<SendResults>,
    context: SendContext,
  ): unknown;
  /**
   * Runs around the handling of each record or batch, after it is deserialized. `next` settles when
   * the handler does, or when a loop asks for more or is left.
   */
  handle?(
    records: readonly KafkaRecord<unknown, unknown>[],
    next: (records?: readonly RecordContent[]) => Promise<void>,
    context: HandleContext,
  ): unknown;
}
