// Logical types as values that lose nothing. What lies outside a type's range stays as its underlying value.

import { viewOf } from "#core/base/bytes.ts";
import { toUuid } from "../framing.ts";
import { Input } from "./input.ts";
import { maxDecimalDigits } from "./kinds.ts";

export const dayMs = 86_400_000;
/** What a `Date` can hold. */
const maxDateMs = 8.64e15;

/** How many digits follow the second. */
export const fractionDigitsOf = (name: string): number =>
  name.endsWith("millis") ? 3 : name.endsWith("micros") ? 6 : 9;

function toTimestamp(value: number | bigint, digits: number): string | undefined {
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((BigInt(value) % perSecond) + perSecond) % perSecond;
  const text = new Date(Number((BigInt(value) - fraction) / perSecond) * 1000).toJSON() as
    | string
    | null;
  return text ? text.slice(0, -4) + String(fraction).padStart(digits, "0") : undefined;
}

function toDecimal(bytes: Uint8Array, scale: number): string | undefined {
  if (bytes.length > maxDecimalDigits || Math.abs(scale) > maxDecimalDigits) return undefined;
  let unscaled = 0n;
  for (const byte of bytes) unscaled = (unscaled << 8n) | BigInt(byte);
  unscaled = BigInt.asIntN(bytes.length * 8, unscaled);
  if (scale <= 0) return scale < 0 ? `${unscaled}e${-scale}` : String(unscaled);
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, "0");
  return `${unscaled < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** The result takes a number or bigint, or bytes, and gives `undefined` for one that is out of range. */
export function conversionOf(name: string, scale: number): (value: never) => unknown {
  const digits = fractionDigitsOf(name);
  switch (name) {
    case "decimal":
      return (bytes: Uint8Array) => toDecimal(bytes, scale);
    case "big-decimal":
      return (bytes: Uint8Array) => {
        const input = new Input(bytes, 0);
        return toDecimal(input.fixed(input.int()), input.int());
      };
    case "uuid":
      return toUuid;
    case "duration":
      return (bytes: Uint8Array) => {
        const [months, days, milliseconds] = [0, 4, 8].map((at) =>
          viewOf(bytes).getUint32(at, true),
        );
        return { months, days, milliseconds };
      };
    case "date":
      return (days: number) => (new Date(days * dayMs).toJSON() as string | null)?.slice(0, -14);
    case "timestamp-millis":
      return (ms: number | bigint) =>
        ms >= -maxDateMs && ms <= maxDateMs ? new Date(Number(ms)) : undefined;
    default:
      return (value: number | bigint) => {
        const text = toTimestamp(value, digits);
        if (name.startsWith("time-"))
          return text?.startsWith("1970-01-01T") ? text.slice(11) : undefined;
        return text && (name.startsWith("local") ? text : `${text}Z`);
      };
  }
}
