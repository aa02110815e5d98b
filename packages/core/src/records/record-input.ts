// Checks on the parts of a record as callers give them.

import { isBytes } from "../base/bytes.ts";
import { describeValue } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { isObject } from "../base/options.ts";
import { noHeaders, type Field, type HeaderField } from "./record.ts";

/** An ordered list of `[name, value]` pairs, in which a name may repeat, or a plain object. */
export type RecordHeaders = readonly HeaderField[] | Readonly<Record<string, Field | undefined>>;

/** About 140,000 years. A larger timestamp is a mistake, such as nanoseconds for milliseconds. */
const maxTimestamp = 2 ** 52;

export function invalidRecord(message: string): KafkaError {
  return new KafkaError("INVALID_ARGUMENT", message);
}

export function checkField(field: unknown, what: string, hint = ""): Field {
  if (typeof field === "string" || field === null || isBytes(field)) return field;
  throw invalidRecord(
    `A record's ${what} must be a Uint8Array, a string or null, not ${describeValue(field)}.${hint}`,
  );
}

export function checkHeaders(headers: unknown): readonly HeaderField[] {
  if (headers === undefined) return noHeaders;
  let pairs: unknown[];
  if (Array.isArray(headers)) {
    pairs = headers;
  } else if (isObject(headers) && !(Symbol.iterator in headers)) {
    pairs = Object.entries(headers).filter(([, value]) => value !== undefined);
  } else {
    throw invalidRecord(
      "A record's headers must be an array of [name, value] pairs or a plain object.",
    );
  }
  for (const pair of pairs) {
    if (!Array.isArray(pair) || pair.length !== 2 || typeof pair[0] !== "string") {
      throw invalidRecord("Each header must be a [name, value] pair whose name is a string.");
    }
    checkField(pair[1], "header value");
  }
  return pairs as HeaderField[];
}

/**
 * -1 is Kafka's "no timestamp", which records of the oldest format are read with. A record that was
 * read, and so has an offset, may have any 64 bits, or one writer's mistake would stop every copy.
 */
export function isTimestamp(timestamp: number, record: object): boolean {
  if (!Number.isInteger(timestamp)) return false;
  if (timestamp >= -1 && timestamp < maxTimestamp) return true;
  return "offset" in record && Math.abs(timestamp) <= 2 ** 63;
}

export function checkTimestamp(timestamp: number, record: object): number {
  if (isTimestamp(timestamp, record)) return timestamp;
  throw invalidRecord(
    `A record's timestamp must be whole epoch milliseconds, not ${describeValue(timestamp)}.`,
  );
}
