import { describeValue } from "../base/describe.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { invalidRecord } from "../records/record-input.ts";
import type { ProducerEngine } from "./producer-engine.ts";
import type { ProducerRecord, Raw, SendResult, SendResults } from "./producer-record.ts";
import { LazyResults } from "./send-call.ts";

export interface RecordSink<Key = Raw, Value = Raw> {
  /**
   * Resolves when the broker has the record, or rejects with a `DeliveryError`. Its bytes are copied
   * before this returns, so the caller may reuse them. Records sent to one partition keep their
   * order, awaited or not. An abort after the record has entered a batch leaves its outcome unknown.
   */
  send(record: ProducerRecord<Key, Value>, options?: WaitOptions): Promise<SendResult>;
  /** Settles once every record has, and rejects with each one's outcome if any failed. */
  sendMany(
    records: readonly ProducerRecord<Key, Value>[],
    options?: WaitOptions,
  ): Promise<SendResults>;
}

export function sinkOf<Key, Value>(send: ProducerEngine["send"]): RecordSink<Key, Value> {
  return {
    send: (record, options) => send(record, true, options) as Promise<SendResult>,
    sendMany(records, options) {
      if (!Array.isArray(records)) {
        return Promise.reject(
          invalidRecord(`sendMany takes an array of records, not ${describeValue(records)}.`),
        );
      }
      if (records.length === 0) return Promise.resolve(new LazyResults(0));
      return send(Array.from(records), false, options) as Promise<SendResults>;
    },
  };
}
