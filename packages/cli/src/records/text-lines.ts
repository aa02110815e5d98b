// A record as a line of plain text.

import { Buffer, isUtf8 } from "node:buffer";
import { printable, quote } from "#core/base/describe.ts";
import { decodeUtf8 } from "#core/base/utf8.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { BadLine, type Line } from "../input/lines.ts";
import type { LineRecord } from "./json-lines.ts";

const shortEscapes: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Text with its control characters escaped. In binary data, each byte outside printable ASCII is. */
export function show(bytes: Uint8Array | null, whenNull = ""): string {
  if (bytes === null) return whenNull;
  if (isUtf8(bytes)) {
    const text = decodeUtf8(bytes).replace(/[\n\r\t]/g, (control) => shortEscapes[control]!);
    return printable(text, Infinity);
  }
  return Buffer.from(bytes)
    .toString("latin1")
    .replace(/[^ -~]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

/** Everything about a record, for people. */
export function formatDetailedRecord(record: KafkaRecord): string {
  const { topic, partition, offset, timestamp, key, value, headers } = record;
  // `toJSON` gives null for a time that no date can hold.
  const time = timestamp < 0 ? "-" : (new Date(timestamp).toJSON() ?? timestamp);
  return [
    `${printable(topic)}:${partition}@${offset}`,
    time,
    ...(key === null ? [] : [`key=${show(key)}`]),
    ...headers.map(([name, bytes]) => `[${printable(name, Infinity)}=${show(bytes, "(null)")}]`),
    show(value, "(null)"),
  ].join("  ");
}

export function parseTextRecord(
  { number, text, isBytes: raw }: Line,
  keySeparator: string | undefined,
): LineRecord {
  const toField = (part: string): string | Buffer => (raw ? Buffer.from(part, "latin1") : part);
  if (keySeparator === undefined) return { value: toField(text) };

  const separator = raw ? Buffer.from(keySeparator).toString("latin1") : keySeparator;
  const at = text.indexOf(separator);
  if (at < 0) throw new BadLine(number, `has no ${quote(keySeparator)} after its key.`);
  // A record without a key is printed with nothing before the separator.
  const key = at === 0 ? null : toField(text.slice(0, at));
  return { key, value: toField(text.slice(at + separator.length)) };
}
