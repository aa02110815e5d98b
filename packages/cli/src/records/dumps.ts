// The JSON that `kcat -J` and `rpk topic consume` print, in the terms of `tail --json`.

import { Buffer } from "node:buffer";
import { isObject } from "#core/base/options.ts";
import { BadLine, type Line } from "../input/lines.ts";
import { noteOnce } from "../output.ts";

type Fields = Record<string, unknown>;

/** kcat puts a record's bytes between the quotation marks whether or not they are text. */
export const isKcatLine = (text: string): boolean =>
  /^\{"topic":"[^"]*","partition":\d+,"offset":\d+,"tstype":/.test(text);

export const looksLikeDump = (text: string): boolean =>
  /^\{"topic":"[^"]*",.*"partition":\d+,"offset":"?\d/.test(text);

function fromKcat(fields: Fields, { number, isBytes }: Line): Fields {
  const { topic, partition, offset, ts, key, payload, headers = [] } = fields;
  if ("key_error" in fields || "payload_error" in fields)
    throw new BadLine(number, "is a record that kcat could not decode. Dump it without -s.");
  const toBytes = (field: unknown): unknown =>
    isBytes && typeof field === "string" ? Buffer.from(field, "latin1") : field;
  const toName = (name: unknown): unknown => (isBytes ? String(toBytes(name)) : name);
  // Names and values take turns in one list, though kcat's help shows an object.
  const pairs = Array.isArray(headers)
    ? headers.flatMap((name, at) => (at % 2 ? [] : [[toName(name), toBytes(headers[at + 1])]]))
    : headers;
  const timestamp = ts === -1 ? undefined : ts;
  return {
    topic,
    partition,
    offset,
    timestamp,
    key: toBytes(key),
    value: toBytes(payload),
    headers: pairs,
  };
}

function fromRpk(fields: Fields, { number, text }: Line): Fields {
  if ("value_size" in fields)
    throw new BadLine(number, "has only the size of its value. Dump it without --meta-only.");
  if (!("value" in fields))
    noteOnce(
      "A record with no value is written as a tombstone, since rpk prints an empty value the same way.",
    );
  if (text.includes(String.raw`\ufffd`))
    noteOnce(
      "The input has U+FFFD, which rpk prints in place of binary data. To copy that, use `tail --json`.",
    );
  const toPair = (header: unknown): unknown =>
    isObject(header) ? [header.key, header.value] : header;
  const headers = Array.isArray(fields.headers) ? fields.headers.map(toPair) : fields.headers;
  return { value: null, ...fields, headers };
}

/** Any other object comes back as it is. */
export function fromDump(fields: Fields, line: Line): Fields {
  if (typeof fields.offset !== "number" || !("topic" in fields)) return fields;
  if ("payload" in fields) return fromKcat(fields, line);
  return "timestamp" in fields && "partition" in fields ? fromRpk(fields, line) : fields;
}
