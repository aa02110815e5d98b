// Reads a record from a line of JSON. One that `formatJsonRecord` has written comes back to the same bytes.

import { Buffer } from "node:buffer";
import { isBytes } from "#core/base/bytes.ts";
import { quote } from "#core/base/describe.ts";
import { isObject, maxInt32, suggest } from "#core/base/options.ts";
import type { Field, HeaderField } from "#core/records/record.ts";
import { isTimestamp } from "#core/records/record-input.ts";
import { parseExactly, stringifyExactly } from "#core/records/exact-json.ts";
import { parseIsoTime } from "../arguments.ts";
import { membersOf } from "../input/json-text.ts";
import { BadLine, type Line } from "../input/lines.ts";
import { fromDump } from "./dumps.ts";

export interface LineRecord {
  key?: Field;
  value: Field;
  headers?: readonly HeaderField[];
  partition?: number;
  timestamp?: number;
  /** Marks a record that was read, whose timestamp the producer takes whatever it is. */
  offset?: unknown;
}

/** The topic and the offset say where a record came from, and do not decide where it goes. */
const fieldNames = [
  "key",
  "value",
  "headers",
  "partition",
  "timestamp",
  "topic",
  "offset",
  "decodedKey",
  "decodedValue",
];
const wholeLinesAdvice = " To send each line as a value, leave out --json.";

/** `prepare` may put bytes in place of the line's key and value. */
export function parseJsonRecord(
  line: Line,
  prepare?: (fields: Record<string, unknown>) => void,
): LineRecord {
  const { number, text } = line;
  const bad = (problem: string): BadLine => new BadLine(number, problem);

  /** Other JSON than a string, null or base64 is written as the text that `source` gives. */
  function toField(given: unknown, what: string, source: () => string): Field {
    if (given === null || isBytes(given)) return given;
    if (typeof given === "string") {
      if (!/\p{Cs}/u.test(given)) return given;
      throw bad(`has half of a surrogate pair in its ${what}, which UTF-8 cannot hold.`);
    }
    const base64 = isObject(given) && Object.keys(given).length === 1 ? given.base64 : undefined;
    if (typeof base64 !== "string") return source();
    const bytes = Buffer.from(base64, "base64");
    // Node skips whatever is not base64.
    if (bytes.toString("base64").replace(/={1,2}$/, "") === base64.replace(/={1,2}$/, ""))
      return bytes;
    throw bad(`has a ${what} that is not valid base64.`);
  }

  function toHeaders(given: unknown): HeaderField[] {
    const pairs: unknown = isObject(given) ? Object.entries(given) : given;
    const isPair = (pair: unknown): pair is [string, unknown] =>
      Array.isArray(pair) && pair.length === 2 && typeof pair[0] === "string";
    if (!Array.isArray(pairs) || !pairs.every(isPair))
      throw bad("has headers that are neither an object nor a list of [name, value] pairs.");
    return pairs.map(([name, value]) => [
      toField(name, "header name", () => name) as string,
      toField(value, "header value", () => stringifyExactly(value)!),
    ]);
  }

  function toNumber(
    given: unknown,
    fits: (number: number) => boolean,
    problem: string,
  ): number | undefined {
    if (given === undefined || given === null) return undefined;
    if (typeof given === "number" && fits(given)) return given;
    throw bad(problem);
  }

  function toTime(given: unknown): unknown {
    if (typeof given === "bigint") return Number(given);
    if (typeof given !== "string") return given;
    const { time = given, hasZone = true } = parseIsoTime(given) ?? {};
    if (!hasZone)
      throw bad("has a timestamp with no time zone. Add Z for UTC, or an offset such as +02:00.");
    return /^\d+$/.test(given) ? Number(given) : time;
  }

  let json: unknown;
  try {
    json = parseExactly(text);
  } catch {
    throw bad("is not valid JSON.");
  }
  if (!isObject(json)) throw bad(`is not a JSON object.${wholeLinesAdvice}`);
  const parsed = fromDump(json, line);
  const sourceOf = (name: string) => (): string => {
    const members = membersOf(text);
    return members.get(name) ?? members.get("payload")!;
  };
  const stray = Object.keys(parsed).find((name) => !fieldNames.includes(name));
  if (stray !== undefined) {
    const hint = stray.length > 2 ? suggest(stray, fieldNames) : "";
    throw bad(`has ${quote(stray)}, which is no field of a record.${hint}${wholeLinesAdvice}`);
  }
  prepare?.(parsed);
  if (parsed.value === undefined) throw bad('has no "value". For a tombstone, give null.');
  const origin = parsed.offset === undefined ? {} : { offset: parsed.offset };
  return {
    ...origin,
    key: parsed.key === undefined ? undefined : toField(parsed.key, "key", sourceOf("key")),
    value: toField(parsed.value, "value", sourceOf("value")),
    headers: toHeaders(parsed.headers ?? []),
    partition: toNumber(
      parsed.partition,
      (partition) => Number.isInteger(partition) && partition >= 0 && partition <= maxInt32,
      "has a partition that is not a whole number from 0.",
    ),
    timestamp: toNumber(
      toTime(parsed.timestamp),
      (timestamp) => isTimestamp(timestamp, origin),
      "has a timestamp that is not a whole number of epoch milliseconds, or a time such as 2025-06-01T09:30:00Z.",
    ),
  };
}
