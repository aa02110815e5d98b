// JSON whose integers may pass 2^53. Node 20's JSON.parse shows a reviver no source text, and its
// JSON.stringify cannot write raw digits, so both are led round the numbers instead.

import { jsonMethod } from "../base/json-form.ts";

/** An escape, a quotation mark or a number: enough to tell the numbers that are outside strings. */
const tokens = /\\.|"|-?\d[\d.eE+-]*/g;

function isLargeInteger(token: string): boolean {
  return /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token));
}

/** As `JSON.parse`, but gives a `bigint` for each integer that is not a safe one. */
export function parseExactly(source: string): unknown {
  const rounded: unknown = JSON.parse(source);
  if (!/\d{16}/.test(source)) return rounded;
  let isInString = false;
  const quoted = source.replace(tokens, (token) => {
    if (token === '"') isInString = !isInString;
    return !isInString && isLargeInteger(token) ? `"${token}"` : token;
  });
  return quoted.length === source.length ? rounded : restore(rounded, JSON.parse(quoted));
}

/** The two differ only where `quoted` has a large integer's digits, so no string can pass for one. */
function restore(rounded: unknown, quoted: unknown): unknown {
  if (typeof rounded === "number" && typeof quoted === "string") return BigInt(quoted);
  if (typeof rounded !== "object" || rounded === null) return rounded;
  const parts = rounded as Record<string, unknown>;
  for (const name of Object.keys(parts))
    parts[name] = restore(parts[name], (quoted as Record<string, unknown>)[name]);
  return rounded;
}

/** As `JSON.stringify`, but writes a `bigint` as a number. */
export function stringifyExactly(value: unknown, placeholder = "\0bigint"): string | undefined {
  const integers: bigint[] = [];
  function replace(this: Record<string, unknown>, name: string, part: unknown): unknown {
    // Many programs give BigInt a toJSON, which has made a string of it by now.
    const given = typeof part === "bigint" ? part : this[name];
    // So has ours, of the offset in a position or a result.
    if ((given as { toJSON?: unknown } | undefined)?.toJSON === jsonMethod.value) return given;
    if (typeof given !== "bigint") return part;
    integers.push(given);
    return placeholder;
  }
  const encoded: string | undefined = JSON.stringify(value, replace);
  if (integers.length === 0) return encoded;
  const pieces = encoded.split(JSON.stringify(placeholder));
  // More pieces mean that the value holds the placeholder as text of its own.
  if (pieces.length > integers.length + 1) return stringifyExactly(value, placeholder.repeat(2));
  return pieces.map((piece, index) => `${piece}${integers[index] ?? ""}`).join("");
}
