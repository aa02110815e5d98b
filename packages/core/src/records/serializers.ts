import { aBoolean, isObject, rule, shaped, type Rule } from "../base/options.ts";
import { decodeUtf8 } from "../base/utf8.ts";
import { parseExactly, stringifyExactly } from "./exact-json.ts";
import type { Field, HeaderField } from "./record.ts";
import { aStandardSchema, validate, type StandardSchema } from "./standard-schema.ts";

/** Lets a schema registry client pick its subject. */
export interface SerializerContext {
  readonly topic: string;
  readonly field: "key" | "value";
  /** The record's, in order. Those of a record that is being sent may be text. */
  readonly headers?: readonly HeaderField[];
  /**
   * Only while serializing: replaces the record's headers of this name with one, or with `undefined`
   * removes them. Call it before the serializer's result is given.
   */
  readonly setHeader?: (name: string, value: Field | undefined) => void;
  /** Only while deserializing: aborts when nobody waits for the result any more. */
  readonly signal?: AbortSignal;
}

/**
 * Turns keys or values into bytes and back, at once or through a promise. Null never reaches a
 * serializer: a null key or value is written as null, a tombstone, and read as null.
 */
export interface Serializer<T> {
  /**
   * A string is written as UTF-8. Bytes that are returned at once may be overwritten by the next
   * call. Bytes that are promised must be the result's own, since several calls may be under way.
   */
  serialize(value: T, context: SerializerContext): Field | PromiseLike<Field>;
  deserialize(bytes: Uint8Array, context: SerializerContext): T | PromiseLike<T>;
}

/** UTF-8 text. Bytes that are not UTF-8 are read as U+FFFD. */
export const text: Serializer<string> = {
  serialize(value) {
    if (typeof value !== "string") throw new TypeError(`text takes strings, not ${typeof value}s`);
    return value;
  },
  deserialize: (bytes) => decodeUtf8(bytes),
};

/** Serializers that write into no buffer, so that nothing need be copied out of their way. Those of one name are alike. */
export const builtInSerializers = /* @__PURE__ */ new WeakMap<object, string | undefined>([
  [text, "text"],
]);

export interface JsonOptions<T = unknown> {
  /** A Standard Schema, as of Zod, Valibot or ArkType. What is read is checked by it, and gets its type. Default none. */
  schema?: StandardSchema<T>;
  /**
   * Reads integers beyond `Number.MAX_SAFE_INTEGER` as `bigint`s, and writes any `bigint` as a JSON
   * number. Default `false`: such integers are rounded, and a `bigint` cannot be written.
   */
  bigint?: boolean;
}

/** JSON in UTF-8. Without a `schema`, `T` is taken on trust. */
export function json<T = unknown>(options: JsonOptions<T> = {}): Serializer<T> {
  shaped<JsonOptions>({ bigint: aBoolean, schema: aStandardSchema })(options, "json: options");
  const { bigint, schema } = options;
  const serializer: Serializer<T> = {
    serialize(value) {
      const encoded: string | undefined = bigint ? stringifyExactly(value) : JSON.stringify(value);
      if (encoded === undefined) throw new TypeError(`JSON has no form for ${typeof value}`);
      return encoded;
    },
    deserialize(bytes) {
      // Some Windows tools start UTF-8 with a byte-order mark, which JSON.parse refuses.
      const source = decodeUtf8(bytes).replace(/^\ufeff/, "");
      const value: unknown = bigint ? parseExactly(source) : JSON.parse(source);
      return schema ? validate(schema, value) : (value as T);
    },
  };
  builtInSerializers.set(serializer, schema ? undefined : `json ${!!bigint}`);
  return serializer;
}

/* @__NO_SIDE_EFFECTS__ */
export function aSerializer(method: keyof Serializer<unknown>): Rule {
  return rule(
    `an object with a ${method} method, such as text or json()`,
    (value) => isObject(value) && typeof value[method] === "function",
  );
}
