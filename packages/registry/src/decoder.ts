import { printable } from "#core/base/describe.ts";
import type { KafkaError } from "#core/base/kafka-error.ts";
import type { Serializer, SerializerContext } from "#core/records/serializers.ts";
import type { MakeRead, Read, ValueOptions } from "./format.ts";
import { idHeaderOf, schemaIdOf, schemaNameBytes } from "./framing.ts";
import type { RegistryContext } from "./registry-context.ts";
import { wrongReaderSchema } from "./registry-error.ts";
import { getReferenced } from "./rest-api.ts";
import { maxCachedSchemas } from "./schema-cache.ts";
import type { Bundle, SchemaReference, SchemaText, SchemaType } from "./schemas.ts";

export interface Expectation {
  /** Records of another format are refused. */
  type?: SchemaType;
  readerSchema?: { schema: string; references: readonly SchemaReference[] };
}

type Load = (options: ValueOptions) => Promise<{ makeRead: MakeRead }>;

const loads: Record<SchemaType, Load> = {
  AVRO: () => import("./avro/read.ts"),
  PROTOBUF: () => import("./protobuf/read.ts"),
  JSON: ({ validate }) => (validate ? import("./json/validated.ts") : import("./json/read.ts")),
};

/** Of the schemas' text, since each is kept in its compiled form. */
const maxCachedLength = 16 * 1024 * 1024;

const failing =
  (thrown: unknown): Read =>
  () => {
    throw thrown;
  };

/** Reads any record by the schema that it names. One whose schema it has met is read with no promise. */
export function createDecoder(
  registry: RegistryContext,
  options: ValueOptions,
  { type, readerSchema }: Expectation,
): Serializer<unknown>["deserialize"] {
  const reads = new Map<number | string, Read>();
  let cachedLength = 0;

  async function readerTextOf(signal?: AbortSignal): Promise<SchemaText | undefined> {
    if (!readerSchema) return undefined;
    const referenced = await getReferenced(readerSchema.references, ({ subject, version }) =>
      registry.lookUp({ subject, version }, signal).catch((thrown: KafkaError) => {
        throw thrown.code === "SCHEMA_NOT_FOUND" ? wrongReaderSchema(thrown) : thrown;
      }),
    );
    return { schema: readerSchema.schema, referenced };
  }

  async function compile(bundle: Bundle, signal?: AbortSignal): Promise<Read> {
    if (bundle.type !== (type ?? bundle.type) || !Object.hasOwn(loads, bundle.type))
      return failing(new Error(`Its schema is of type ${printable(bundle.type)}`));
    // It would be read as nonsense.
    if (bundle.rules.includes("ENCRYPT_PAYLOAD"))
      return failing(new Error("Its schema has it encrypted, which isokafka cannot undo"));
    const { makeRead } = await registry.load(() => loads[bundle.type](options), signal);
    const readerText = bundle.type === "AVRO" ? await readerTextOf(signal) : undefined;
    try {
      return makeRead(bundle, options, readerText);
    } catch (thrown) {
      return failing(thrown);
    }
  }

  async function learn(id: number | string, signal?: AbortSignal): Promise<Read> {
    const bundle = await registry.lookUp(typeof id === "number" ? { id } : { guid: id }, signal);
    const read = reads.get(id) ?? (await compile(bundle, signal));
    if (reads.has(id)) return reads.get(id)!;
    if (reads.size >= maxCachedSchemas || cachedLength > maxCachedLength) {
      reads.clear();
      cachedLength = 0;
    }
    for (const { schema } of [bundle, ...bundle.referenced]) cachedLength += schema.length;
    reads.set(id, read);
    return read;
  }

  return (bytes: Uint8Array, context?: SerializerContext) => {
    const header = idHeaderOf(context);
    const id = schemaIdOf(header ?? bytes);
    if (id === undefined)
      throw new Error("It does not start with a schema's id, as a registry's records do");
    const start = schemaNameBytes(header ?? bytes);
    const read = reads.get(id);
    if (read) return read(bytes, start, header);
    return learn(id, context?.signal).then((learnt) => learnt(bytes, start, header));
  };
}
