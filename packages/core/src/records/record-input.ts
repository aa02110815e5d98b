// Checks on the parts of a record as callers give them.

import { isBytes } from "../base/bytes.ts";
import { describeValue } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { isObject } from "../base/options.ts";
import { noHeaders, type Field, type HeaderField } from "./record.ts";

/** An ordered list of `[name, value]` pairs, in which a name may repeat, or a plain object. */
export type RecordHeaders = readonly HeaderField[] | Readonly<Record<string, Field | undefined>>;

/** Half of what a number holds exactly, since deltas are doubled on the wire. About 140,000 years. */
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

/** -1 is Kafka's "no timestamp", which records of the oldest format are read with. */
export function checkTimestamp(timestamp: number): number {
  if (Number.isInteger(timestamp) && timestamp >= -1 && timestamp < maxTimestamp) return timestamp;
  throw invalidRecord(
    `A record's timestamp must be whole epoch milliseconds, not ${describeValue(timestamp)}.`,
  );
}
