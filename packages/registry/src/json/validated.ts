import { dereference, validate, type Schema, type SchemaDraft } from "@cfworker/json-schema";
import { printable } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { isObject } from "#core/base/options.ts";
import { stringifyExactly } from "#core/records/exact-json.ts";
import type { MakeRead, WriteFormat } from "../format.ts";
import { Output } from "../output.ts";
import { invalidSchema } from "../registry-error.ts";
import type { SchemaText } from "../schemas.ts";
import { textAt, valueOf } from "./read.ts";

/** Relative references are resolved against it. Nothing is ever fetched. */
const base = "https://schema.invalid/";
/** References can make a small schema take for ever, so each record may follow only so many. */
const leastSteps = 10_000;
const stepsPerCharacter = 50;

/** Without a `$schema`, Confluent's registry takes draft 7. */
function draftOf({ $schema = "" }: Schema): SchemaDraft {
  const named = /2019-09|2020-12/.exec($schema)?.[0] as SchemaDraft | undefined;
  return named ?? (/draft-0[34]/.test($schema) ? "4" : "7");
}

/** Java takes a backslash before any punctuation, as in `\-`, which the validator's `u` flag refuses. */
const toUnicodePattern = (pattern: string): string =>
  pattern.replace(/\\([^])/g, (escape, character: string) =>
    /[ !"#%&',:;<=>@_`~-]/.test(character) ? `\\x${character.charCodeAt(0).toString(16)}` : escape,
  );

function parseSchema(text: string): Schema {
  return JSON.parse(text, (name, part: unknown) => {
    if (name === "pattern" && typeof part === "string") return toUnicodePattern(part);
    if (name !== "patternProperties" || !isObject(part)) return part;
    return Object.fromEntries(
      Object.entries(part).map(([key, each]) => [toUnicodePattern(key), each]),
    );
  }) as Schema;
}

/** Gives a function that throws unless JSON text fits the schema. */
function makeCheck({ schema: text, referenced }: SchemaText): (json: string) => void {
  const known: Record<string, Schema | boolean> = Object.create(null);
  let schema: Schema;
  try {
    schema = parseSchema(text);
    dereference(schema, known, new URL(base));
    // oxlint-disable-next-line no-underscore-dangle
    const root = schema.__absolute_uri__ ?? base;
    for (const each of referenced) {
      // It is known both by the name of the reference, and by any id of its own.
      const named = parseSchema(each.schema);
      const { $id, id, ...rest } = named;
      const url = new URL(each.name, root);
      const isNamedOtherwise =
        typeof ($id ?? id) === "string" && !known[new URL($id ?? id!, url).href];
      if (isNamedOtherwise) dereference(named, known, url);
      if (!known[url.href])
        dereference(typeof named === "object" ? structuredClone(rest) : named, known, url);
    }
  } catch (thrown) {
    throw invalidSchema("JSON", printable(messageOf(thrown)));
  }
  const draft = draftOf(schema ?? {});
  let steps = 0;
  const counted = new Proxy(known, {
    get(target, name: string) {
      if (--steps < 0) throw invalidSchema("JSON", "its references take too many steps to follow");
      return target[name];
    },
  });
  return (json) => {
    steps = leastSteps + json.length * stepsPerCharacter;
    const { valid, errors } = validate(JSON.parse(json), schema, draft, counted, true);
    if (valid) return;
    // The errors run from the outside in, and a `false` schema's own says nothing.
    const { instanceLocation, error } =
      errors.findLast(({ keyword }) => keyword !== "false") ?? errors[0]!;
    throw new TypeError(
      `It does not fit its schema at ${printable(instanceLocation)}: ${printable(error).replace(/\.$/, "")}`,
    );
  };
}

export const makeRead: MakeRead = (schema, options) => {
  const check = makeCheck(schema);
  return (bytes, start, header) => {
    const text = textAt(bytes, start, header);
    check(text);
    return valueOf(text, options);
  };
};

export const makeWrite: WriteFormat["makeWrite"] = (schema, { isJson }) => {
  const check = makeCheck(schema);
  const output = new Output();
  return {
    indexes: [],
    encode(value, prefix) {
      const text = isJson ? (value as string) : stringifyExactly(value);
      if (text === undefined) throw new TypeError(`JSON has no form for ${typeof value}`);
      check(text);
      return output.join(prefix, text);
    },
  };
};

export const nameOf: WriteFormat["nameOf"] = (schema) =>
  schema && (JSON.parse(schema) as { title?: string } | null)?.title;
