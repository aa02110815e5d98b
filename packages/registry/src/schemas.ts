import { stringifyExactly } from "#core/records/exact-json.ts";

export type SchemaType = "AVRO" | "PROTOBUF" | "JSON";

export const compatibilities = [
  "NONE",
  "BACKWARD",
  "BACKWARD_TRANSITIVE",
  "FORWARD",
  "FORWARD_TRANSITIVE",
  "FULL",
  "FULL_TRANSITIVE",
] as const;

export type Compatibility = (typeof compatibilities)[number];

/** Another registered schema that this one uses. */
export interface SchemaReference {
  /** What the schema calls it: an Avro type's full name, a Protobuf import's path, or a `$ref`. */
  name: string;
  subject: string;
  version: number;
}

export interface SchemaInput {
  /** Default `"AVRO"`. */
  type?: SchemaType;
  /** Text, or for Avro and JSON Schema what it would parse to. */
  schema: string | object;
  /** Default none. */
  references?: readonly SchemaReference[];
}

export interface RegisteredSchema {
  /** A registry gives none for a schema that was asked for by its GUID. */
  id: number | undefined;
  /** From Confluent Platform 8 on. */
  guid: string | undefined;
  type: SchemaType;
  schema: string;
  references: SchemaReference[];
  /** The kinds of its data contract's rules that are in force, such as `"ENCRYPT"` or `"CEL"`. */
  rules: string[];
}

export interface SubjectVersion extends RegisteredSchema {
  id: number;
  subject: string;
  version: number;
}

/** A schema's text, with that of all it refers to. Each of those comes after the ones that it uses. */
export interface SchemaText {
  schema: string;
  referenced: { name: string; schema: string }[];
}

export type Bundle = RegisteredSchema & SchemaText;

/** The read-only questions, which are all that a bridge passes on. */
export type Query =
  | { id: number }
  | { guid: string }
  | { subject: string; version: number | "latest" }
  | { subject: string; find: SchemaInput; normalize?: boolean };

export const textOf = (schema: string | object): string =>
  typeof schema === "string" ? schema : stringifyExactly(schema)!;
