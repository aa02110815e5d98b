import {
  aBoolean,
  aFunction,
  aListOf,
  aName,
  anInteger,
  anObject,
  aString,
  invalidOption,
  isObject,
  oneOf,
  rule,
  shaped,
  type Rule,
  type Rules,
} from "#core/base/options.ts";
import type { Client } from "#core/client/client.ts";
import type { SchemaInput, SchemaReference } from "./schemas.ts";

/** A user name and a password, such as Confluent Cloud's API key and secret, or a bearer token. */
export type RegistryAuth = { username: string; password: string } | { token: string };

export interface RegistryOptions {
  /** The registry's base URL. With several, in a list or joined by commas, the next is tried when one fails. */
  url?: string | readonly string[];
  /** In place of `url`: looks schemas up through this client's bridge, which holds the credentials. */
  client?: Client;
  /** A function is asked for each request. Default: none, or the credentials in `url`. */
  auth?: RegistryAuth | (() => RegistryAuth | PromiseLike<RegistryAuth>);
  /** Added to each request. Default none. */
  headers?: Readonly<Record<string, string>>;
  /** For a private authority, a proxy or a test. Default: the runtime's own. */
  fetch?: (url: string, init: never) => Promise<unknown>;
  timeouts?: {
    /** For one request. Default 10,000. */
    requestMs?: number;
    /** How long a call is retried while the registry is down. Default 60,000. */
    operationMs?: number;
    /** The same, until the registry has answered once. Default 12,000, or `operationMs` if that is given. */
    firstContactMs?: number;
  };
  /** How soon a serializer that writes a subject's latest version looks for a newer one. Default 60,000. */
  latestMaxAgeMs?: number;
}

/** A message's schema as `protoc-gen-es` generates it, such as `OrderSchema`. */
export interface MessageSchema {
  readonly kind: "message";
  readonly typeName: string;
}

interface NumberOptions {
  /**
   * An Avro `long` is a `bigint`, and so is a JSON integer beyond 2^53. With `"number"` both are
   * numbers, and a record with one that a number cannot hold is refused. Default `"bigint"`.
   */
  longs?: "bigint" | "number";
}

interface AvroValueOptions extends NumberOptions {
  /** `false` gives the underlying numbers and bytes in place of dates, decimals and the like. Default `true`. */
  logicalTypes?: boolean;
}

export interface DecoderOptions extends AvroValueOptions {
  /** Avro records are resolved to this schema. Default: each record's own. */
  readerSchema?: string | object;
  /** Protobuf records of these types are read with the generated code. Default: with the registry's schema. */
  messages?: readonly MessageSchema[];
  /** Whether JSON records are checked against their schema. Default `false`. */
  validate?: boolean;
}

/**
 * `"topic"` is `<topic>-value` or `<topic>-key`, `"record"` is the record's full name, and
 * `"topic-record"` is `<topic>-<full name>`. A function gives the subject itself.
 */
export type SubjectStrategy =
  | "topic"
  | "record"
  | "topic-record"
  | ((context: {
      topic: string;
      field: "key" | "value";
      recordName: string | undefined;
    }) => string);

export interface WriterOptions {
  /** The schema to write with. It must be registered, unless `autoRegister` is set. Default: the subject's latest. */
  schema?: string | object;
  /** What `schema` refers to. Default none. */
  references?: readonly SchemaReference[];
  /** Registers `schema` if the subject lacks it. Default `false`. */
  autoRegister?: boolean;
  /** Writes with this version of the subject, without looking `schema` up. Default: `"latest"` if there is no `schema`. */
  version?: number | "latest";
  /** Default `"topic"`. */
  subject?: SubjectStrategy;
  /** Has the registry ignore differences of layout when it compares `schema`. Default `false`. */
  normalize?: boolean;
  /** Where the schema is named: by its id in front of the bytes, or by its GUID in a header. Default `"prefix"`. */
  idIn?: "prefix" | "header";
}

export interface AvroOptions extends WriterOptions, AvroValueOptions {}

export interface ProtobufOptions extends WriterOptions {
  /** `.proto` text. Default: that of a generated `message`, or else the subject's latest. */
  schema?: string;
  /** A generated schema, or the name of a message in `schema`. Default: the first message of the file. */
  message?: MessageSchema | string;
}

export interface JsonSchemaOptions extends WriterOptions, NumberOptions {
  /** Whether records that are read are checked too. Those that are written always are. Default `false`. */
  validate?: boolean;
}

const aDuration = /* @__PURE__ */ anInteger(0, Infinity);

/** It never shows the value, which is a secret. */
export const anAuth: Rule = (value, path) => {
  const { username, password, token } = isObject(value) ? value : ({} as Record<string, unknown>);
  const isBasic = typeof username === "string" && typeof password === "string";
  if (isBasic ? token === undefined : typeof token === "string" && /^[!-~]+$/.test(token)) return;
  throw invalidOption(`${path} must be { username, password } or { token }, as strings.`);
};

export const registryRules: Rules<RegistryOptions> = {
  url: (value, path) => (Array.isArray(value) ? aListOf(aName) : aName)(value, path),
  client: anObject,
  auth: (value, path) => (typeof value === "function" ? undefined : anAuth(value, path)),
  headers(value, path) {
    anObject(value, path);
    for (const [name, each] of Object.entries(value as object)) aString(each, `${path}.${name}`);
  },
  fetch: aFunction,
  timeouts: /* @__PURE__ */ shaped({
    requestMs: /* @__PURE__ */ anInteger(1),
    operationMs: aDuration,
    firstContactMs: aDuration,
  }),
  latestMaxAgeMs: aDuration,
};

/** URLs take "." and ".." for folders, however they are escaped. */
export const aSubject = /* @__PURE__ */ rule(
  "a subject's name",
  (value) => typeof value === "string" && !/^\.{0,2}$|\p{Cs}/u.test(value),
);
export const aVersion: Rule = (value, path) =>
  (typeof value === "string" ? oneOf("latest") : anInteger(1))(value, path);
export const aGuid = /* @__PURE__ */ rule(
  "a GUID",
  (value) => typeof value === "string" && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value),
);

const aSchema = /* @__PURE__ */ rule("a schema, as text or an object", (value) =>
  typeof value === "object" ? value !== null : typeof value === "string" && value !== "",
);
const someReferences = /* @__PURE__ */ aListOf(
  /* @__PURE__ */ shaped<SchemaReference>(
    { name: aName, subject: aSubject, version: /* @__PURE__ */ anInteger(1) },
    "name",
    "subject",
    "version",
  ),
  true,
);

/** Other fields are allowed, so that a schema that was read can be registered elsewhere. */
export const aSchemaInput: Rule = (value, path) => {
  anObject(value, path);
  const { type = "AVRO", schema, references = [] } = value as SchemaInput;
  oneOf("AVRO", "PROTOBUF", "JSON")(type, `${path}.type`);
  aSchema(schema, `${path}.schema`);
  someReferences(references, `${path}.references`);
};

const longs = /* @__PURE__ */ oneOf("bigint", "number");
const aMessage = /* @__PURE__ */ rule(
  "a message's schema from protoc-gen-es 2, such as OrderSchema",
  (value) => isObject(value) && value.kind === "message",
);

export const aDecoderOptions = /* @__PURE__ */ shaped<DecoderOptions>({
  longs,
  logicalTypes: aBoolean,
  readerSchema: aSchema,
  messages: /* @__PURE__ */ aListOf(aMessage, true),
  validate: aBoolean,
});

const ownRules = {
  AVRO: { longs, logicalTypes: aBoolean },
  JSON: { longs, validate: aBoolean },
  PROTOBUF: {
    schema: aName,
    message: ((value, path) => (typeof value === "string" ? aName : aMessage)(value, path)) as Rule,
  },
};

export type AnyWriterOptions = AvroOptions & JsonSchemaOptions & Pick<ProtobufOptions, "message">;

export function checkWriterOptions(
  type: keyof typeof ownRules,
  options: AnyWriterOptions,
  path: string,
): void {
  shaped<Record<string, unknown>>({
    schema: aSchema,
    references: someReferences,
    autoRegister: aBoolean,
    version: aVersion,
    subject: (value, at) =>
      typeof value === "function" ? undefined : oneOf("topic", "record", "topic-record")(value, at),
    normalize: aBoolean,
    idIn: oneOf("prefix", "header"),
    ...ownRules[type],
  })(options, path);
  const { schema, message, autoRegister, version } = options;
  if (autoRegister && (version !== undefined || !(schema ?? typeof message === "object")))
    throw invalidOption(`${path}.autoRegister needs a schema of its own, and no version.`);
  if (schema && typeof message === "object")
    throw invalidOption(`${path} takes a schema or a generated message, but not both.`);
}
