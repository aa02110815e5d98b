// JSON has no 64-bit integers and no bytes, so what we return says how to write them.

import { isBytes, toBase64 } from "./bytes.ts";

/** A copy that `JSON.stringify` takes, in which each bigint is a string and bytes are `{ base64 }`. */
export function toJsonForm(value: object): Record<string, unknown> {
  const text = JSON.stringify(value, function (this: Record<string, unknown>, name, field) {
    // A Buffer's own `toJSON` has been applied to `field` already.
    const given = this[name];
    if (isBytes(given)) return { base64: toBase64(given) };
    return typeof field === "bigint" ? String(field) : (field as unknown);
  });
  return JSON.parse(text) as Record<string, unknown>;
}

export const jsonMethod = {
  value(this: object): unknown {
    return toJsonForm({ ...this });
  },
  writable: true,
};

/** Gives an object a `toJSON` that is not enumerable, so that it stays equal to a plain literal. */
export function withJson<T extends object>(object: T): T {
  return Object.defineProperty(object, "toJSON", jsonMethod);
}
