import { asInteger, toText } from "../records/content.ts";
import { fieldText, parsedOf, textOf, valuesAt } from "../records/fields.ts";
import type { ShownRecord } from "../records/record.ts";
import { numberScreen, textFinder } from "./find-text.ts";
import type { Field, Operator, Search } from "./parse.ts";

export type Matcher = (record: ShownRecord) => boolean;

const backslash = 0x5c;
const aNumber = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;
const toNumber = (text: string): number | bigint =>
  /^-?\d{16,}$/.test(text) ? BigInt(text) : Number(text);

type Ordered = number | bigint | string;

const orders: Record<Exclude<Operator, ":">, (left: Ordered, right: Ordered) => boolean> = {
  "=": (left, right) => !(left < right) && !(left > right),
  "<": (left, right) => left < right,
  "<=": (left, right) => left <= right,
  ">": (left, right) => left > right,
  ">=": (left, right) => left >= right,
};

function valuesOf(record: ShownRecord, field: Field): unknown[] {
  if (field.kind === "header")
    return record.headers
      .filter(([name]) => name === field.name)
      .map(([, bytes]) => bytes && toText(bytes));
  if (!("path" in field)) return [field.kind === "time" ? record.timestamp : record[field.kind]];
  if (field.path.length > 0) return valuesAt(parsedOf(record, field.kind), field.path);
  const bytes = record[field.kind];
  if (record.decoded?.[field.kind] === undefined)
    return [(bytes && asInteger(bytes)) ?? textOf(record, field.kind)];
  return [parsedOf(record, field.kind)];
}

function toTest(field: Field, operator: Operator, operand: string): (value: unknown) => boolean {
  const order = orders[operator === ":" ? "=" : operator];
  if (field.kind === "time") {
    // JavaScript would take a date alone for UTC, and a date with a time for local.
    const time = /^\d+$/.test(operand)
      ? Number(operand)
      : Date.parse(operand.replace(/^[\d-]{10}$/, "$&T00:00"));
    if (Number.isNaN(time)) throw new Error(`“${operand}” is not a time such as 2026-01-31T09:00.`);
    return (value) => order(value as number, time);
  }
  const isCount = field.kind === "partition" || field.kind === "offset";
  if (isCount && !/^\d+$/.test(operand))
    throw new Error(`The ${field.kind} must be a whole number, not “${operand}”.`);
  const lowered = operand.toLowerCase();
  if (operator === ":" && !isCount)
    return (value) => fieldText(value).toLowerCase().includes(lowered);
  if (!aNumber.test(operand))
    return (value) =>
      (operator === "=" || typeof value === "string") && order(fieldText(value), operand);
  const number = toNumber(operand);
  return (value) => {
    if (typeof value === "number" || typeof value === "bigint") return order(value, number);
    if (typeof value !== "string") return false;
    // Protobuf's and Avro's wide numbers are strings in JSON. As text, "007" is still not "7".
    return operator === "="
      ? value === operand
      : aNumber.test(value) && order(toNumber(value), number);
  };
}

function matchText(text: string): Matcher {
  const [isIn, lowered] = [textFinder(text), text.toLowerCase()];
  // Python writes "ø" as \u00f8 in JSON, and PHP writes "/" as \/.
  const mayBeEscaped = /[^\w .@-]/.test(text);
  const isInEscaped = (json: string): boolean =>
    json
      .replace(/\\(u[\da-fA-F]{4}|["\\/nrt])/g, (escape) => JSON.parse(`"${escape}"`) as string)
      .toLowerCase()
      .includes(lowered);
  const isInBytes = (bytes: Uint8Array): boolean =>
    isIn(bytes) || (mayBeEscaped && bytes.includes(backslash) && isInEscaped(toText(bytes)));
  const has = (bytes: Uint8Array | null, decoded?: string): boolean =>
    decoded === undefined
      ? bytes !== null && isInBytes(bytes)
      : decoded.toLowerCase().includes(lowered) || (mayBeEscaped && isInEscaped(decoded));
  const isInHeader = ([name, bytes]: ShownRecord["headers"][number]): boolean =>
    name.toLowerCase().includes(lowered) || has(bytes);
  return ({ key, value, headers, decoded }) =>
    has(value, decoded?.value) || has(key, decoded?.key) || headers.some(isInHeader);
}

/** Throws if an operand does not suit its field. */
export function toMatcher(search: Search): Matcher {
  if (search.kind === "text") return matchText(search.text);
  if (search.kind === "exists")
    return (record) => valuesOf(record, search.field).some((value) => value !== null);
  if (search.kind === "not") {
    const inner = toMatcher(search.part);
    return (record) => !inner(record);
  }
  if (search.kind !== "compare") {
    const parts = search.parts.map(toMatcher);
    if (search.kind === "or") return (record) => parts.some((part) => part(record));
    return (record) => parts.every((part) => part(record));
  }
  const { field, operator, operand } = search;
  const test = toTest(field, operator, operand);
  const matches: Matcher = (record) => valuesOf(record, field).some(test);
  if (!("path" in field) || field.path.length === 0) return matches;
  // No JSON writer escapes these characters, so most records can be ruled out without being parsed.
  const isPlain = (text: string): boolean => /^[a-z][\w .@-]*$/i.test(text);
  const name = field.path.at(-1)!;
  if (aNumber.test(operand) && isPlain(name)) {
    const mayPass = numberScreen(name, test);
    return (record) => {
      const bytes = record[field.kind];
      return bytes !== null && (!!record.decoded || mayPass(bytes)) && matches(record);
    };
  }
  if (!isPlain(operand) || (operator !== "=" && operator !== ":")) return matches;
  const mayMatch = matchText(operand);
  return (record) => mayMatch(record) && matches(record);
}
