import { isBytes } from "../base/bytes.ts";
import { toJsonForm } from "../base/json-form.ts";

export type Header = readonly [name: string, value: Uint8Array | null];

/** A key, value or header value as it is written. Text is encoded as UTF-8. */
export type Field = Uint8Array | string | null;
export type HeaderField = readonly [name: string, value: Field];

/** Shared by every record without headers, which saves an allocation for each. */
export const noHeaders: readonly Header[] = /* @__PURE__ */ Object.freeze([]);

/**
 * A record as it is read. Bytes are views into a piece of a reply that is never reused, so keeping
 * or posting one keeps or copies that whole piece: see `copyRecord`.
 */
export class KafkaRecord<Key = Uint8Array | null, Value = Uint8Array | null> {
  // Declared rather than defined, so that each field is stored once, not first as `undefined`.
  declare readonly topic: string;
  declare readonly partition: number;
  declare readonly offset: bigint;
  /** Epoch milliseconds, or -1 in the oldest message format, which has none. */
  declare readonly timestamp: number;
  declare readonly key: Key;
  declare readonly value: Value;
  /** In order. A name may repeat. */
  declare readonly headers: readonly Header[];

  constructor(
    topic: string,
    partition: number,
    offset: bigint,
    timestamp: number,
    key: Key,
    value: Value,
    headers: readonly Header[],
  ) {
    this.topic = topic;
    this.partition = partition;
    this.offset = offset;
    this.timestamp = timestamp;
    this.key = key;
    this.value = value;
    this.headers = headers;
  }

  /** The offset and any other bigint become strings, and bytes become `{ base64 }`. */
  toJSON(): Record<string, unknown> {
    return toJsonForm({ ...(this as object) });
  }
}

/** The same record with bytes of its own, cheap to keep for long or to post to a worker. */
export function copyRecord<Key, Value>(record: KafkaRecord<Key, Value>): KafkaRecord<Key, Value> {
  const copy = <T>(field: T): T => (isBytes(field) ? (new Uint8Array(field) as T) : field);
  const { topic, partition, offset, timestamp, key, value, headers } = record;
  const copied =
    headers.length > 0 ? headers.map(([name, bytes]): Header => [name, copy(bytes)]) : headers;
  return new KafkaRecord(topic, partition, offset, timestamp, copy(key), copy(value), copied);
}
