// Logical types' values as their underlying ones. Whatever would have to be rounded is refused.

import { viewOf } from "#core/base/bytes.ts";
import { isObject } from "#core/base/options.ts";
import { fromUuid } from "../framing.ts";
import { varlong } from "./defaults.ts";
import { maxDecimalDigits } from "./kinds.ts";
import { dayMs, fractionDigitsOf } from "./logical-read.ts";
import type { Type } from "./schema.ts";

export interface Conversion {
  /** Completes "must be …". */
  expected: string;
  /** Gives `undefined` for a value that it cannot convert. */
  convert(value: unknown): unknown;
}

export const isDate = (value: unknown): value is Date =>
  typeof value === "object" && Object.prototype.toString.call(value) === "[object Date]";

const timestampPattern =
  /^((?:\d{4}|[+-]\d{6})-\d\d-\d\d)[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)?(Z|[+-]\d\d:\d\d)?$/;

function fromTimestamp(text: string, digits: number, hasZone: boolean): bigint | undefined {
  const [, day, clock, seconds = "00", fraction = "", zone] = timestampPattern.exec(text) ?? [];
  const utc = `${day}T${clock}:${seconds}`;
  // `Date` reads the 30th of February as a day in March.
  const isReal = (new Date(`${utc}Z`).toJSON() as string | null)?.startsWith(utc);
  const ms = Date.parse(utc + (zone ?? "Z"));
  if (!isReal || Number.isNaN(ms) || !!zone !== hasZone || /[1-9]/.test(fraction.slice(digits)))
    return undefined;
  return (
    BigInt(ms / 1000) * 10n ** BigInt(digits) +
    BigInt(fraction.slice(0, digits).padEnd(digits, "0"))
  );
}

function parseDecimal(value: unknown): { unscaled: bigint; scale: number } | undefined {
  if (!/^(string|number|bigint)$/.test(typeof value) || String(value).length > 3 * maxDecimalDigits)
    return undefined;
  const [, sign, whole, fraction = "", exponent = 0] =
    /^([+-]?)(\d+)(?:\.(\d+))?(?:e([+-]?\d{1,4}))?$/i.exec(String(value)) ?? [];
  return whole
    ? { unscaled: BigInt(sign + whole + fraction), scale: fraction.length - Number(exponent) }
    : undefined;
}

/** Two's complement, in as few bytes as hold it unless `size` is given. */
function toBytes(unscaled: bigint, size?: number): number[] {
  const bits = (unscaled < 0n ? ~unscaled : unscaled).toString(2).length + 1;
  const length = size ?? Math.ceil(bits / 8);
  return Array.from({ length }, (_, index) =>
    Number((unscaled >> BigInt(8 * (length - 1 - index))) & 0xffn),
  );
}

function decimalOf(type: Type): Conversion {
  const [precision, scale] = [type.precision as number, (type.scale ?? 0) as number];
  return {
    expected: `a decimal such as "12.5", of at most ${precision} digits with ${scale} after the point`,
    convert(value) {
      const given = parseDecimal(value);
      if (!given) return undefined;
      const factor = 10n ** BigInt(Math.abs(scale - given.scale));
      if (given.scale > scale && given.unscaled % factor !== 0n) return undefined;
      const unscaled = given.scale > scale ? given.unscaled / factor : given.unscaled * factor;
      if (String(unscaled).replace("-", "").length > precision) return undefined;
      return Uint8Array.from(toBytes(unscaled, type.kind === "fixed" ? type.size : undefined));
    },
  };
}

function fromBigDecimal(value: unknown): Uint8Array | undefined {
  const given = parseDecimal(value);
  const bytes = given && toBytes(given.unscaled);
  return bytes && Uint8Array.from([...varlong(bytes.length), ...bytes, ...varlong(given.scale)]);
}

function fromDuration(value: unknown): Uint8Array | undefined {
  if (!isObject(value)) return undefined;
  const { months = 0, days = 0, milliseconds = 0, ...rest } = value;
  const parts = [months, days, milliseconds] as number[];
  if (
    Object.keys(rest).length > 0 ||
    parts.some((part) => typeof part !== "number" || part >>> 0 !== part)
  )
    return undefined;
  const bytes = new Uint8Array(12);
  for (const [index, part] of parts.entries()) viewOf(bytes).setUint32(index * 4, part, true);
  return bytes;
}

const fromText = (expected: string, convert: (text: string) => unknown): Conversion => ({
  expected,
  convert: (value) => (typeof value === "string" ? convert(value) : undefined),
});

export function conversionFor(name: string, type: Type): Conversion {
  const digits = fractionDigitsOf(name);
  if (name === "decimal") return decimalOf(type);
  if (name === "big-decimal")
    return { expected: 'a decimal such as "12.5"', convert: fromBigDecimal };
  if (name === "duration")
    return { expected: "{ months, days, milliseconds }", convert: fromDuration };
  if (name === "uuid")
    return fromText("a UUID", (text) =>
      /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)
        ? Uint8Array.from(fromUuid(text))
        : undefined,
    );
  if (name === "date")
    return fromText('a date such as "2026-01-31"', (text) => {
      const ms = fromTimestamp(`${text}T00:00`, 3, false);
      return ms === undefined ? undefined : Number(ms) / dayMs;
    });
  if (name.startsWith("time-"))
    return fromText(`a time such as "09:30:00", with up to ${digits} more digits`, (text) => {
      const time = fromTimestamp(`1970-01-01T${text}`, digits, false);
      return time === undefined ? undefined : Number(time);
    });
  if (name.startsWith("local"))
    return fromText(
      `a time with no zone, such as "2026-01-31T09:30:00", with up to ${digits} more digits`,
      (text) => fromTimestamp(text, digits, false),
    );
  return {
    expected: `a Date, or a time such as "2026-01-31T09:30:00Z" with up to ${digits} more digits`,
    convert(value) {
      if (!isDate(value))
        return typeof value === "string" ? fromTimestamp(value, digits, true) : undefined;
      const ms = value.getTime();
      if (Number.isNaN(ms)) return undefined;
      return digits === 3 ? ms : BigInt(ms) * 10n ** BigInt(digits - 3);
    },
  };
}
