import { withJson } from "./json-form.ts";

const isBigint = (value: unknown): boolean =>
  typeof value === "bigint" || (Array.isArray(value) && typeof value[0] === "bigint");

/** Applies `withJson` to each object that holds a bigint, at any depth of a result that we have built. */
export function withJsonThroughout<T>(result: T): T {
  if (typeof result !== "object" || result === null || ArrayBuffer.isView(result)) return result;
  const parts = Object.values(result);
  if (!Array.isArray(result) && parts.some(isBigint)) withJson(result);
  parts.forEach(withJsonThroughout);
  return result;
}
