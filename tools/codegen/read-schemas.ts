import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { strFromU8, unzipSync } from "fflate";
import { parse, type ParseError } from "jsonc-parser";
import { ensureJars } from "../kafka/jars.ts";
import {
  parseRange,
  primitives,
  type Field,
  type MessageModel,
  type StructModel,
} from "./model.ts";

interface FieldSchema {
  name: string;
  type: string;
  versions?: string;
  nullableVersions?: string;
  taggedVersions?: string;
  flexibleVersions?: string;
  tag?: number | string;
  ignorable?: boolean | string;
  default?: string | number | boolean;
  fields?: FieldSchema[];
}

interface MessageSchema {
  name: string;
  type: MessageModel["kind"] | "header";
  apiKey?: number;
  validVersions: string;
  flexibleVersions?: string;
  latestVersionUnstable?: boolean;
  fields?: FieldSchema[];
  commonStructs?: { name: string; fields: FieldSchema[] }[];
}

/** The messages that one Kafka release defines. Headers are few and fixed, and written by hand. */
export async function readSchemas(release: string): Promise<MessageModel[]> {
  const jar = await readFile(join(await ensureJars(release), `kafka-clients-${release}.jar`));
  const files = unzipSync(jar, { filter: ({ name }) => /^common\/message\/.*\.json$/.test(name) });
  return Object.entries(files).flatMap(([name, bytes]) => {
    const errors: ParseError[] = [];
    const schema = parse(strFromU8(bytes), errors) as MessageSchema;
    if (errors.length > 0) throw new Error(`${name} of Kafka ${release} does not parse`);
    return schema.type === "header" ? [] : [toMessage(schema, schema.type)];
  });
}

function toMessage(schema: MessageSchema, kind: MessageModel["kind"]): MessageModel {
  const structs = new Map<string, StructModel>();

  function toStruct(name: string, inline: FieldSchema[] | undefined): StructModel {
    let struct = structs.get(name);
    if (!struct) {
      const fields = inline ?? schema.commonStructs?.find((each) => each.name === name)?.fields;
      if (!fields) throw new Error(`${schema.name} uses the unknown type ${name}`);
      struct = { name: qualify(schema.name, name), fields: fields.map(toField) };
      structs.set(name, struct);
    }
    return struct;
  }

  function toField(field: FieldSchema): Field {
    const versions = field.versions ?? field.taggedVersions;
    if (field.flexibleVersions || (field.taggedVersions ?? versions) !== versions) {
      throw new Error(`${schema.name}.${field.name} has a layout that the generator lacks`);
    }
    const type = field.type.replace("[]", "");
    return {
      name: field.name.charAt(0).toLowerCase() + field.name.slice(1),
      type: primitives.find((primitive) => primitive === type) ?? toStruct(type, field.fields),
      isArray: field.type.startsWith("[]"),
      versions: parseRange(versions),
      nullableVersions: parseRange(field.nullableVersions),
      tag: field.tag === undefined ? undefined : Number(field.tag),
      ignorable: String(field.ignorable) === "true",
      default: String(field.default ?? ""),
    };
  }

  const versions = parseRange(schema.validVersions);
  return {
    name: schema.name,
    kind,
    apiKey: schema.apiKey,
    versions,
    maxStableVersion: versions.max - (schema.latestVersionUnstable ? 1 : 0),
    flexibleVersions: parseRange(schema.flexibleVersions),
    fields: (schema.fields ?? []).map(toField),
  };
}

/** Many messages reuse names such as `PartitionData`, so each gets its message's name in front. */
function qualify(message: string, struct: string): string {
  const api = message.replace(/(Request|Response)$/, "");
  return (
    message + (struct.replace(message, "").replace(new RegExp(`^${api}(?=[A-Z])`), "") || struct)
  );
}
