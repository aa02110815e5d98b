// Finds or registers the schema that a serializer writes with. It loads on the first send.

import { systemClock } from "#core/base/clock.ts";
import { quote } from "#core/base/describe.ts";
import { KafkaError } from "#core/base/kafka-error.ts";
import { invalidOption } from "#core/base/options.ts";
import type { SerializerContext } from "#core/records/serializers.ts";
import type { OwnSchema, WriteFormat, ValueOptions } from "./format.ts";
import { fromUuid, headerNameOf, schemaIdOf, schemaNameBytes } from "./framing.ts";
import { register } from "./management.ts";
import { aSubject, type AnyWriterOptions } from "./options.ts";
import type { RegistryContext } from "./registry-context.ts";
import { RegistryError } from "./registry-error.ts";
import {
  textOf,
  type Bundle,
  type SchemaReference,
  type SchemaType,
  type SubjectVersion,
} from "./schemas.ts";

export interface Writer {
  /** When to look for a newer version, on the system's clock. */
  staleAt: number;
  write(value: unknown, context: SerializerContext): Uint8Array;
}

/** Without a `type`, it is that of the subject's version. */
export type WriterSettings = AnyWriterOptions & ValueOptions & { type?: SchemaType };

const loads: Record<SchemaType, () => Promise<WriteFormat>> = {
  AVRO: () => import("./avro/write.ts"),
  PROTOBUF: () => import("./protobuf/write.ts"),
  JSON: () => import("./json/validated.ts"),
};

function subjectOf(
  { subject = "topic" }: WriterSettings,
  { topic, field }: SerializerContext,
  nameOf: () => string | undefined,
): string {
  if (subject === "topic") return `${topic}-${field}`;
  const recordName = nameOf();
  if (typeof subject === "function") return subject({ topic, field, recordName });
  if (recordName) return subject === "record" ? recordName : `${topic}-${recordName}`;
  throw invalidOption(
    `The "${subject}" strategy needs a schema with a name, or in JSON Schema a title.`,
  );
}

/** Generated code has its imports, each of which is a subject of that name. */
async function findOrRegister(
  registry: RegistryContext,
  settings: WriterSettings,
  subject: string,
  own: OwnSchema,
  given: readonly SchemaReference[],
  imported = new Map<string, number>(),
): Promise<Bundle> {
  const { type, autoRegister, normalize } = settings;
  const references = [...given];
  for (const { name, own: each } of own.imports) {
    if (references.some((reference) => reference.name === name)) continue;
    if (!imported.has(name)) {
      const found = await findOrRegister(registry, settings, name, each, [], imported);
      imported.set(name, (found as Bundle & SubjectVersion).version);
    }
    references.push({ name, subject: name, version: imported.get(name)! });
  }
  const find = { type, schema: own.schema, references };
  try {
    // Looking first needs no right to write, and works through a bridge.
    return await registry.lookUp({ subject, find, normalize });
  } catch (thrown) {
    if (!(thrown instanceof RegistryError) || thrown.code !== "SCHEMA_NOT_FOUND") throw thrown;
    const { status, registryCode } = thrown;
    const message = `The subject ${quote(subject)} does not have this schema. Register it, or set autoRegister: true.`;
    if (!autoRegister) throw new RegistryError(message, { status, registryCode, cause: thrown });
  }
  const registered = await register(registry, subject, find, { normalize });
  return { ...(await registry.lookUp({ id: registered.id })), ...registered };
}

function prefixOf({ id, guid }: Bundle, idIn: WriterSettings["idIn"]): number[] {
  if (idIn !== "header") return [0, id! >>> 24, id! >>> 16, id! >>> 8, id!];
  if (guid) return [1, ...fromUuid(guid)];
  const message =
    'This registry gives no GUIDs, which idIn: "header" needs. Confluent\'s does from version 8.';
  throw new KafkaError("UNSUPPORTED_FEATURE", message);
}

export async function openWriter(
  registry: RegistryContext,
  settings: WriterSettings,
  context: SerializerContext,
): Promise<Writer> {
  const { type, message, references = [], idIn, sameAs } = settings;
  const schema = settings.schema === undefined ? undefined : textOf(settings.schema);
  const ownFormat = type && (await registry.load(loads[type]));
  const subject = subjectOf(settings, context, () => ownFormat?.nameOf(schema, settings));
  aSubject(subject, "The subject");
  const own =
    typeof message === "object" ? ownFormat!.schemaOf!(message) : schema && { schema, imports: [] };
  const version = settings.version ?? (own ? undefined : "latest");
  const id = sameAs && schemaIdOf(sameAs);
  const bundle = await (id !== undefined
    ? registry.lookUp(typeof id === "number" ? { id } : { guid: id })
    : version === undefined
      ? findOrRegister(registry, settings, subject, own as OwnSchema, references)
      : registry.lookUp({ subject, version }));

  if (bundle.type !== (type ?? bundle.type) || !Object.hasOwn(loads, bundle.type))
    throw invalidOption(
      `The subject ${quote(subject)} has a schema of type ${quote(bundle.type)}.`,
    );
  // To ignore them could write in the clear what is meant to be encrypted.
  if (bundle.rules.length > 0) {
    const rules = quote(bundle.rules.join(", "));
    throw new KafkaError(
      "UNSUPPORTED_FEATURE",
      `The schema of ${quote(subject)} has rules of type ${rules}, which isokafka does not run.`,
    );
  }
  const format = ownFormat ?? (await registry.load(loads[bundle.type]));
  const write = format.makeWrite(bundle, settings);
  const schemaName = sameAs?.subarray(0, schemaNameBytes(sameAs)) ?? prefixOf(bundle, idIn);
  const name = Uint8Array.from([...schemaName, ...write.indexes]);
  const prefix = idIn === "header" ? new Uint8Array() : name;
  const headerName = headerNameOf(context.field);
  return {
    staleAt:
      version === "latest" && !sameAs ? systemClock.now() + registry.latestMaxAgeMs : Infinity,
    write(value, each) {
      const bytes = write.encode(value, prefix);
      if (idIn === "header" && !each.setHeader)
        throw invalidOption('idIn: "header" works only in a producer.');
      if (idIn === "header") each.setHeader!(headerName, name);
      // A record that is sent on may still have the header of its old schema, which readers would heed.
      else if (each.headers?.length) each.setHeader?.(headerName, undefined);
      return bytes;
    },
  };
}
