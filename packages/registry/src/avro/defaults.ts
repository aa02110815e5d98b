import { quote } from "#core/base/describe.ts";
import { isObject } from "#core/base/options.ts";
import { encodeUtf8 } from "#core/base/utf8.ts";
import { invalidSchema } from "../registry-error.ts";
import type { Field, Type } from "./schema.ts";

/** Defaults may use one another, so that a small schema could describe a vast one. */
const maxSteps = 100_000;
const maxDepth = 100;

export function varlong(value: number | bigint): number[] {
  const bytes = [];
  let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return [...bytes, Number(rest)];
}

const sized = (bytes: ArrayLike<number>): number[] =>
  varlong(bytes.length).concat(Array.from(bytes));

const joined = (parts: (number[] | undefined)[]): number[] | undefined =>
  parts.includes(undefined) ? undefined : (parts as number[][]).flat();

/** A field's default as Avro's bytes, which a writer copies and a reader decodes afresh for each record. */
export function encodeDefault(field: Field): Uint8Array {
  let steps = maxSteps;
  const invalid = (): Error =>
    invalidSchema("Avro", `the default of ${quote(field.name)} does not fit its type`);

  function encode(type: Type, json: unknown, depth: number): number[] | undefined {
    if ((steps -= 1 + (typeof json === "string" ? json.length >> 4 : 0)) < 0 || depth > maxDepth)
      throw invalid();
    const inner = (of: Type, part: unknown): number[] | undefined => encode(of, part, depth + 1);
    const blockOf = (items: (number[] | undefined)[]): number[] | undefined =>
      joined(items.length > 0 ? [varlong(items.length), ...items, [0]] : [[0]]);
    const { kind } = type;
    switch (kind) {
      case "null":
        return json === null ? [] : undefined;
      case "boolean":
        return typeof json === "boolean" ? [Number(json)] : undefined;
      case "int":
      case "long": {
        const value = Number.isInteger(json) ? BigInt(json as number) : json;
        return typeof value === "bigint" && BigInt.asIntN(kind === "int" ? 32 : 64, value) === value
          ? varlong(value)
          : undefined;
      }
      case "float":
      case "double": {
        if (
          !/^(number|bigint)$/.test(typeof json) &&
          !["NaN", "Infinity", "-Infinity"].includes(json as string)
        )
          return undefined;
        const view = new DataView(new ArrayBuffer(kind === "float" ? 4 : 8));
        view[kind === "float" ? "setFloat32" : "setFloat64"](0, Number(json), true);
        return [...new Uint8Array(view.buffer)];
      }
      case "string":
        return typeof json === "string" ? sized(encodeUtf8(json)) : undefined;
      case "bytes":
      case "fixed": {
        if (typeof json !== "string" || (kind === "fixed" && json.length !== type.size))
          return undefined;
        const bytes = Array.from(
          { length: json.length },
          (_, index) => json.charCodeAt(index) & 0xff,
        );
        return kind === "fixed" ? bytes : sized(bytes);
      }
      case "enum":
        return type.symbols.includes(json as string)
          ? varlong(type.symbols.indexOf(json as string))
          : undefined;
      case "array":
        return Array.isArray(json)
          ? blockOf(json.map((item) => inner(type.items, item)))
          : undefined;
      case "map":
        return isObject(json)
          ? blockOf(
              Object.entries(json).map(([key, item]) =>
                joined([sized(encodeUtf8(key)), inner(type.items, item)]),
              ),
            )
          : undefined;
      case "record":
        return isObject(json)
          ? joined(
              type.fields.map((each) =>
                inner(each.type, Object.hasOwn(json, each.name) ? json[each.name] : each.default),
              ),
            )
          : undefined;
      default:
        // The first branch that it fits.
        for (const [index, branch] of type.branches.entries()) {
          const bytes = inner(branch, json);
          if (bytes) return varlong(index).concat(bytes);
        }
        return undefined;
    }
  }

  const bytes = encode(field.type, field.default, 0);
  if (!bytes) throw invalid();
  return Uint8Array.from(bytes);
}
