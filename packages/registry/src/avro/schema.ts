// Parses Avro schemas, by version 1.12 of the specification.

import { printable, quote } from "#core/base/describe.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { isObject } from "#core/base/options.ts";
import { parseExactly } from "#core/records/exact-json.ts";
import { invalidSchema } from "../registry-error.ts";
import type { SchemaText } from "../schemas.ts";

const primitives = [
  "null",
  "boolean",
  "int",
  "long",
  "float",
  "double",
  "bytes",
  "string",
] as const;

export type Primitive = (typeof primitives)[number];

interface Annotated {
  logicalType?: unknown;
  precision?: unknown;
  scale?: unknown;
}

interface Named extends Annotated {
  /** The full name, as are `aliases`. */
  name: string;
  aliases: string[];
}

export interface Field {
  name: string;
  aliases: string[];
  type: Type;
  /** As JSON, or `undefined` for none. */
  default: unknown;
}

export type RecordType = Named & { kind: "record"; fields: Field[] };
export type EnumType = Named & { kind: "enum"; symbols: string[]; default: string | undefined };
export type UnionType = Annotated & { kind: "union"; branches: Type[] };

export type Type =
  | (Annotated & { kind: Primitive })
  | RecordType
  | EnumType
  | (Named & { kind: "fixed"; size: number })
  | (Annotated & { kind: "array" | "map"; items: Type })
  | UnionType;

const maxDepth = 200;

const invalid = (problem: string): Error => invalidSchema("Avro", problem);

/** What a union calls it. */
export const nameOf = (type: Type): string => ("name" in type ? type.name : type.kind);

function listIn(value: unknown, what: string): unknown[] {
  if (Array.isArray(value)) return value;
  throw invalid(`${what} must be a list`);
}

/** Java takes letters of any script, and can be told to take anything, so only what has a meaning is refused. */
function nameIn(value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw invalid("a name is missing");
}

function distinct(names: string[], what: string): string[] {
  const seen = new Set<string>();
  const twice = names.find((name) => seen.size === seen.add(name).size);
  if (twice !== undefined) throw invalid(`${what} has ${quote(twice)} twice`);
  return names;
}

export function fullNameOf(name: string, namespace: unknown): string {
  return name.includes(".") || !namespace
    ? name.replace(/^\./, "")
    : `${namespace as string}.${name}`;
}

class Parser {
  readonly #types = new Map<string, Type>();
  /** Those of the schema that is being parsed. A reference may define a name again, as Java's tools write them. */
  #defined = new Set<string>();

  parse(text: string): Type {
    let json: unknown;
    try {
      json = /^[\w.]+$/.test(text) ? text : parseExactly(text);
    } catch (thrown) {
      throw invalid(`it is not JSON: ${printable(messageOf(thrown))}`);
    }
    this.#defined = new Set();
    return this.#type(json, "", 0);
  }

  #type(json: unknown, namespace: string, depth: number): Type {
    if (depth > maxDepth) throw invalid(`it is nested over ${maxDepth} deep`);
    const inner = (each: unknown): Type => this.#type(each, namespace, depth + 1);
    if (Array.isArray(json)) {
      const branches = json.map(inner);
      if (
        distinct(branches.map(nameOf), "a union") &&
        branches.some(({ kind }) => kind === "union")
      )
        throw invalid("a union holds a union");
      return { kind: "union", branches };
    }
    const fields = isObject(json) ? json : { type: json };
    const { type: kind, logicalType, precision, scale } = fields;
    if (typeof kind !== "string") {
      if (isObject(json) && typeof kind === "object" && kind) return inner(kind);
      throw invalid("a type is missing");
    }
    const annotations = { logicalType, precision, scale };
    if (primitives.includes(kind as Primitive)) return { kind: kind as Primitive, ...annotations };
    if (isObject(json) && (kind === "array" || kind === "map"))
      return { kind, items: inner(kind === "map" ? json.values : json.items) };
    if (isObject(json) && ["record", "error", "enum", "fixed"].includes(kind))
      return this.#define(kind, { ...json, annotations }, namespace, depth);
    const named = this.#types.get(fullNameOf(kind, namespace)) ?? this.#types.get(kind);
    if (!named)
      throw invalid(
        `there is no type ${quote(kind)}. If it is another subject's, give it in \`references\``,
      );
    return named;
  }

  #define(kind: string, json: Record<string, unknown>, outer: string, depth: number): Type {
    const name = fullNameOf(nameIn(json.name), json.namespace ?? outer);
    const namespace = name.slice(0, Math.max(0, name.lastIndexOf(".")));
    const aliasesOf = (of: Record<string, unknown>): string[] =>
      listIn(of.aliases ?? [], "aliases").map(nameIn);
    if (this.#defined.has(name) || primitives.includes(name as Primitive))
      throw invalid(`${quote(name)} is defined twice`);
    const named = {
      ...(json.annotations as Annotated),
      name,
      aliases: aliasesOf(json).map((alias) => fullNameOf(alias, namespace)),
    };
    const add = <Kind extends Type>(type: Kind): Kind => {
      this.#defined.add(name);
      this.#types.set(name, type);
      return type;
    };

    if (kind === "fixed") {
      const { size } = json;
      if (!Number.isInteger(size) || (size as number) < 0)
        throw invalid(`${quote(name)} has no size`);
      return add({ ...named, kind, size: size as number });
    }
    if (kind === "enum") {
      const symbols = distinct(listIn(json.symbols, "symbols").map(nameIn), quote(name));
      const fallback = symbols.find((symbol) => symbol === json.default);
      return add({ ...named, kind, symbols, default: fallback });
    }
    const record = add<RecordType>({ ...named, kind: "record", fields: [] });
    for (const field of listIn(json.fields, "fields")) {
      if (!isObject(field)) throw invalid(`a field of ${quote(name)} is not an object`);
      const type = this.#type(field.type, namespace, depth + 1);
      record.fields.push({
        name: nameIn(field.name),
        aliases: aliasesOf(field),
        type,
        default: field.default,
      });
    }
    distinct(
      record.fields.map((field) => field.name),
      quote(name),
    );
    return record;
  }
}

export function parseSchema({ schema, referenced }: SchemaText): Type {
  const parser = new Parser();
  for (const each of referenced) parser.parse(each.schema);
  return parser.parse(schema);
}
