import { decodeUtf8 } from "#core/base/utf8.ts";
import { parseExactly } from "#core/records/exact-json.ts";
import type { MakeRead, ValueOptions } from "../format.ts";

export const textAt = (bytes: Uint8Array, start: number, header: Uint8Array | undefined): string =>
  decodeUtf8(header ? bytes : bytes.subarray(start));

function hasBigint(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return typeof value === "bigint";
  return Object.values(value).some(hasBigint);
}

export function valueOf(text: string, { longs, isJson }: ValueOptions): unknown {
  const value = parseExactly(text);
  if (longs === "number" && /\d{16}/.test(text) && hasBigint(value))
    throw new RangeError('It has an integer that longs: "number" cannot hold');
  return isJson ? text : value;
}

/** JSON needs no schema to be read. */
export const makeRead: MakeRead = (_, options) => (bytes, start, header) =>
  valueOf(textAt(bytes, start, header), options);
