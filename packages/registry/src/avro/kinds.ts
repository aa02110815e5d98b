// What JavaScript value stands for each type. A union whose branches differ in that is read as the bare
// value. Any other is read as `{ [name of the branch]: value }`, or its branch would be lost.

import type { ValueOptions } from "../format.ts";
import type { Type, UnionType } from "./schema.ts";

export type Kind =
  | "null"
  | "boolean"
  | "number"
  | "bigint"
  | "string"
  | "bytes"
  | "date"
  | "array"
  | "object";

/** A larger scale or value would take a hostile time to print. Such a decimal is left as bytes. */
export const maxDecimalDigits = 1000;

/** The logical type that applies. The specification has one that is unknown or wrong ignored. */
export function logicalTypeOf(
  type: Type,
  { logicalTypes = true }: ValueOptions,
): string | undefined {
  const { kind, logicalType: name, precision, scale = 0 } = type;
  if (!logicalTypes || typeof name !== "string") return undefined;
  const size = kind === "fixed" ? type.size : undefined;
  const isWithin = (value: unknown, least: number, most: number): boolean =>
    Number.isInteger(value) && (value as number) >= least && (value as number) <= most;
  const mostDigits = size === undefined ? Infinity : (8 * size - 1) * Math.log10(2);
  const applies =
    name === "decimal"
      ? (kind === "bytes" || kind === "fixed") &&
        isWithin(precision, 1, mostDigits) &&
        isWithin(scale, 0, Math.min(precision as number, maxDecimalDigits))
      : (kind === "int" && /^(date|time-millis)$/.test(name)) ||
        (kind === "long" && /^(time-micros|(local-)?timestamp-(milli|micro|nano)s)$/.test(name)) ||
        (kind === "bytes" && name === "big-decimal") ||
        (size === 16 && name === "uuid") ||
        (size === 12 && name === "duration");
  return applies ? name : undefined;
}

export function kindOf(type: Type, options: ValueOptions): Kind {
  const { isJson, longs } = options;
  const logicalType = logicalTypeOf(type, options);
  if (logicalType === "duration") return "object";
  if (logicalType) return logicalType === "timestamp-millis" && !isJson ? "date" : "string";
  switch (type.kind) {
    case "long":
      return isJson || longs === "number" ? "number" : "bigint";
    case "int":
    case "float":
    case "double":
      return "number";
    case "bytes":
    case "fixed":
      return isJson ? "string" : "bytes";
    case "enum":
      return "string";
    case "record":
    case "map":
    case "union":
      return "object";
    default:
      return type.kind;
  }
}

export function isWrapped({ branches }: UnionType, options: ValueOptions): boolean {
  const kinds = branches.map((branch) => kindOf(branch, options));
  // JSON has NaN and the like only as strings.
  if (options.isJson && branches.some(({ kind }) => kind === "float" || kind === "double"))
    kinds.push("string");
  return new Set(kinds).size < kinds.length;
}

/** Assigning to `__proto__` would change the object's prototype instead. */
export function setOwn(object: Record<string, unknown>, name: string, value: unknown): void {
  if (name !== "__proto__") object[name] = value;
  else
    Object.defineProperty(object, name, {
      value,
      writable: true,
      enumerable: true,
      configurable: true,
    });
}
