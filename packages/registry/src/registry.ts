import { isBytes } from "#core/base/bytes.ts";
import { rule, shaped } from "#core/base/options.ts";
import type { WaitOptions } from "#core/base/waiting.ts";
import { builtInSerializers, type Serializer } from "#core/records/serializers.ts";
import { createDecoder } from "./decoder.ts";
import { createEncoder } from "./encoder.ts";
import { schemaIdOf } from "./framing.ts";
import type {
  CheckOptions,
  CompatibilityOptions,
  DeleteOptions,
  FindOptions,
  ListOptions,
} from "./management.ts";
import {
  aDecoderOptions,
  checkWriterOptions,
  registryRules,
  type AnyWriterOptions,
  type AvroOptions,
  type DecoderOptions,
  type JsonSchemaOptions,
  type MessageSchema,
  type ProtobufOptions,
  type RegistryOptions,
} from "./options.ts";
import { RegistryContext } from "./registry-context.ts";
import {
  textOf,
  type Compatibility,
  type RegisteredSchema,
  type SchemaInput,
  type SchemaType,
  type SubjectVersion,
} from "./schemas.ts";

/** The type of the messages of a generated schema. */
type MessageOf<Schema> = Schema extends { readonly $codegenv2: { readonly a: infer Message } }
  ? Message
  : unknown;

/** A message, or what `create` of `@bufbuild/protobuf` would make one of. */
type InitOf<Message> = Message extends Uint8Array | string | number | bigint | boolean | undefined
  ? Message
  : Message extends readonly (infer Item)[]
    ? readonly InitOf<Item>[]
    : { [Field in keyof Message]?: InitOf<Message[Field]> };

/** Serializers for the schemas of one registry, and its subjects. It holds no connection, and needs no closing. */
export interface Registry {
  /** Reads records of any of the three formats. `T` is taken on trust. */
  decoder<T = unknown>(options?: DecoderOptions): Pick<Serializer<T>, "deserialize">;
  /** Writes Avro. It also reads it, and resolves records to `schema` if that is given. */
  avro<T = unknown>(options?: AvroOptions): Serializer<T>;
  /** Writes and reads Protobuf, as the messages of `@bufbuild/protobuf`. */
  protobuf<Schema extends MessageSchema>(
    options: ProtobufOptions & { message: Schema },
  ): Pick<Serializer<InitOf<MessageOf<Schema>>>, "serialize"> &
    Pick<Serializer<MessageOf<Schema>>, "deserialize">;
  protobuf<T = unknown>(options?: ProtobufOptions): Serializer<T>;
  /** Writes JSON that it has checked against a JSON Schema, and reads it. */
  jsonSchema<T = unknown>(options?: JsonSchemaOptions): Serializer<T>;
  /** Reads a record of any format as JSON text, and writes JSON text with the latest schema of the topic's subject. */
  jsonText(options?: {
    /** A key or value, or the header that names its schema. Its schema and Protobuf message are written instead. */
    sameAs?: Uint8Array;
  }): Serializer<string>;

  /** In order of name. */
  listSubjects(options?: ListOptions): Promise<string[]>;
  listVersions(subject: string, options?: ListOptions): Promise<number[]>;
  /** By its id or its GUID. */
  getSchema(id: number | string, options?: WaitOptions): Promise<RegisteredSchema>;
  /** The latest by default. */
  getVersion(
    subject: string,
    version?: number | "latest",
    options?: WaitOptions,
  ): Promise<SubjectVersion>;
  /** The subject's version that has this schema, or `undefined`. */
  findSchema(
    subject: string,
    schema: SchemaInput,
    options?: FindOptions,
  ): Promise<SubjectVersion | undefined>;
  /** Adds a version, unless the subject has this schema already. */
  register(subject: string, schema: SchemaInput, options?: FindOptions): Promise<SubjectVersion>;
  /** Against one version, under the subject's compatibility level. Nothing is registered. */
  checkCompatibility(
    subject: string,
    schema: SchemaInput,
    options?: CheckOptions,
  ): Promise<{ isCompatible: boolean; messages: string[] }>;
  /** A subject with no level of its own has the registry's. */
  getCompatibility(options?: CompatibilityOptions): Promise<Compatibility>;
  setCompatibility(level: Compatibility, options?: CompatibilityOptions): Promise<void>;
  /** Gives the versions that were deleted. */
  deleteSubject(subject: string, options?: DeleteOptions): Promise<number[]>;
  deleteVersion(subject: string, version: number, options?: DeleteOptions): Promise<void>;
}

const calls = [
  "listSubjects",
  "listVersions",
  "getSchema",
  "getVersion",
  "findSchema",
  "register",
  "checkCompatibility",
  "getCompatibility",
  "setCompatibility",
  "deleteSubject",
  "deleteVersion",
] as const;

let lastId = 0;

/** Makes a client of a schema registry. It sends nothing until a schema is needed. */
/** More than a GUID and any message indexes take. */
const maxPrefixBytes = 256;

export function createRegistry(options: RegistryOptions): Registry {
  shaped(registryRules)(options, "createRegistry: options");
  const registry = new RegistryContext(options);

  const id = ++lastId;

  /** So that React's hooks take two that were made alike for the same, though they are written inline. */
  function named<Made extends object>(made: Made, kind: string, given: object): Made {
    const isPlain = Object.values(given).every((each) => typeof each !== "function");
    const byName = (_: string, part: Partial<MessageSchema> | null): unknown =>
      part?.kind === "message" ? part.typeName : typeof part === "bigint" ? String(part) : part;
    builtInSerializers.set(
      made,
      isPlain ? `${kind} ${id} ${JSON.stringify(given, byName)}` : undefined,
    );
    return made;
  }

  function decoder(given: DecoderOptions = {}): Pick<Serializer<unknown>, "deserialize"> {
    aDecoderOptions(given, "decoder: options");
    const { readerSchema: schema, ...rest } = given;
    const readerSchema =
      schema === undefined ? undefined : { schema: textOf(schema), references: [] };
    return named(
      { deserialize: createDecoder(registry, rest, { readerSchema }) },
      "decoder",
      given,
    );
  }

  const serializerOf =
    (type: SchemaType, name: string) =>
    (given: AnyWriterOptions = {}): Serializer<unknown> => {
      checkWriterOptions(type, given, `${name}: options`);
      const { message, references = [] } = given;
      const schema = given.schema && textOf(given.schema);
      const settings = {
        ...given,
        type,
        schema,
        references: [...references],
        messages: typeof message === "object" ? [message] : [],
      };
      const readerSchema = schema ? { schema, references: settings.references } : undefined;
      const serializer = {
        serialize: createEncoder(registry, settings),
        deserialize: createDecoder(registry, settings, { type, readerSchema }),
      };
      return named(serializer, name, given);
    };

  const managing = calls.map((name) => [
    name,
    async (...given: unknown[]) => {
      const management = await registry.load(() => import("./management.ts"));
      return (management[name] as (...all: unknown[]) => unknown)(registry, ...given);
    },
  ]);
  return {
    decoder,
    avro: serializerOf("AVRO", "avro"),
    protobuf: serializerOf("PROTOBUF", "protobuf"),
    jsonSchema: serializerOf("JSON", "jsonSchema"),
    jsonText(given: { sameAs?: Uint8Array } = {}) {
      const namesSchema = rule(
        "bytes that start with a schema's id",
        (value) => isBytes(value) && schemaIdOf(value) !== undefined,
      );
      shaped({ sameAs: namesSchema })(given, "jsonText: options");
      const settings = {
        isJson: true,
        sameAs: given.sameAs && Uint8Array.from(given.sameAs.subarray(0, maxPrefixBytes)),
      };
      const serializer = {
        serialize: createEncoder(registry, settings),
        deserialize: createDecoder(registry, settings, {}),
      };
      return named(serializer, "jsonText", settings);
    },
    ...Object.fromEntries(managing),
  } as Registry;
}
