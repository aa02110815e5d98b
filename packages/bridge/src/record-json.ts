import { Buffer, isUtf8 } from "node:buffer";
import { printable } from "#core/base/describe.ts";
import { decodeUtf8 } from "#core/base/utf8.ts";
import type { KafkaRecord } from "#core/records/record.ts";

/** `JSON.stringify` leaves some control characters raw. The escapes that `printable` gives are JSON's own. */
export function toJsonLine(
  value: unknown,
  replacer?: (name: string, field: unknown) => unknown,
): string {
  return printable(JSON.stringify(value, replacer), Infinity);
}

export function toJsonField(bytes: Uint8Array | null): string | { base64: string } | null {
  if (bytes === null) return null;
  if (isUtf8(bytes)) return decodeUtf8(bytes);
  return { base64: Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64") };
}

/** A line of `tail --json`, and the data of an event of `/events`. It has no line break or control character. */
export function formatJsonRecord(record: KafkaRecord): string {
  const { topic, partition, offset, timestamp, key, value, headers } = record;
  return toJsonLine({
    topic,
    partition,
    offset: String(offset),
    timestamp,
    key: toJsonField(key),
    value: toJsonField(value),
    headers: headers.map(([name, bytes]) => [name, toJsonField(bytes)]),
  });
}
