// The fields of a JSON key or value, for searches, columns and charts.

import { json } from "isokafka";
import { toText } from "./content.ts";
import type { FieldName, ShownRecord } from "./record.ts";

const exact = json({ bigint: true });
const encoder = new TextEncoder();

export function textOf(record: ShownRecord, field: FieldName): string | null {
  const bytes = record[field];
  return record.decoded?.[field] ?? (bytes && toText(bytes));
}

export function parseJson(text: string | null): unknown {
  // A failed parse is slow, and most text fails at its first character.
  if (text === null || !/^\s*[[{"\dtfn-]/.test(text)) return undefined;
  try {
    return /\d{16}/.test(text)
      ? exact.deserialize(encoder.encode(text), { topic: "", field: "value" })
      : JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Several terms or columns ask about one record in a row. */
let last: { record: ShownRecord; field: FieldName; parsed: unknown } | undefined;

/** `undefined` if it is not JSON. Large integers are `bigint`s. */
export function parsedOf(record: ShownRecord, field: FieldName): unknown {
  if (last?.record !== record || last.field !== field)
    last = { record, field, parsed: parseJson(textOf(record, field)) };
  return last.parsed;
}

/** A path goes through every element of an array, unless it gives an index. */
export function valuesAt(value: unknown, path: readonly string[], from = 0): unknown[] {
  const name = path[from];
  if (Array.isArray(value) && !/^\d+$/.test(name ?? ""))
    return value.flatMap((each) => valuesAt(each, path, from));
  if (name === undefined) return value === undefined ? [] : [value];
  const has = typeof value === "object" && value !== null && Object.hasOwn(value, name);
  return has ? valuesAt((value as Record<string, unknown>)[name], path, from + 1) : [];
}

export function fieldText(value: unknown): string {
  if (typeof value !== "object" || value === null) return String(value);
  return JSON.stringify(value, (_, part: unknown) =>
    typeof part === "bigint" ? String(part) : part,
  );
}

export const cellOf = (record: ShownRecord, path: readonly string[]): string =>
  valuesAt(parsedOf(record, "value"), path).map(fieldText).join(", ");

const maxDepth = 8;

/** Each field that holds no other, with its path. An array stands for its first element. */
export function leavesOf(value: unknown, path: string[] = []): [path: string[], value: unknown][] {
  if (typeof value !== "object" || value === null)
    return path.length > 0 && value !== undefined ? [[path, value]] : [];
  if (path.length >= maxDepth) return [];
  if (Array.isArray(value)) return Array.isArray(value[0]) ? [] : leavesOf(value[0], path);
  return Object.entries(value).flatMap(([name, part]) => leavesOf(part, [...path, name]));
}
