import {
  clone,
  create,
  fromJsonString,
  toBinary,
  type DescFile,
  type DescMessage,
  type MessageInitShape,
} from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { toBase64 } from "#core/base/bytes.ts";
import { getOrCreate } from "#core/base/collections.ts";
import { quote } from "#core/base/describe.ts";
import { invalidOption } from "#core/base/options.ts";
import { parseExactly } from "#core/records/exact-json.ts";
import { varlong } from "../avro/defaults.ts";
import { Input } from "../avro/input.ts";
import type { OwnSchema, WriteFormat } from "../format.ts";
import { schemaNameBytes } from "../framing.ts";
import { Misfit } from "../misfit.ts";
import { Output } from "../output.ts";
import { checkMessage } from "./check.ts";
import { knownPaths } from "./known-files.ts";
import { link, toProto, type Linked } from "./link.ts";
import { messageAt } from "./message-at.ts";

/** By its full name, or by its name within the file's package. */
function find({ registry, file, indexed }: Linked, name: string | undefined): DescMessage {
  const found =
    name === undefined
      ? indexed(undefined)[0]
      : [name, `${file.proto.package}.${name}`]
          .map((each) => registry.getMessage(each))
          .find((each) => each?.file === file);
  if (found) return found;
  throw invalidOption(
    `The Protobuf schema has no message${name === undefined ? "" : ` ${quote(name)}`}.`,
  );
}

function indexesOf(message: DescMessage, { indexed }: Linked): number[] {
  const path: number[] = [];
  for (let each: DescMessage | undefined = message; each; each = each.parent)
    path.unshift(indexed(each.parent).indexOf(each));
  if (path.includes(-1))
    throw invalidOption(`${message.typeName} is a group, which cannot be a record by itself.`);
  return path.join() === "0" ? [0] : [path.length, ...path].flatMap(varlong);
}

/** Protobuf's JSON takes any number in a string, and only so does it keep every digit. */
const quoteLargeIntegers = (json: string): string =>
  /\d{16}/.test(json)
    ? JSON.stringify(parseExactly(json), (_, part: unknown) =>
        typeof part === "bigint" ? String(part) : part,
      )
    : json;

export const makeWrite: WriteFormat["makeWrite"] = (text, { message: given, isJson, sameAs }) => {
  const linked = link(text);
  const registered = sameAs
    ? messageAt(new Input(sameAs, schemaNameBytes(sameAs)), linked.indexed)
    : find(linked, typeof given === "object" ? given.typeName : given);
  const message = typeof given === "object" ? (given as DescMessage) : registered;
  const output = new Output();
  return {
    // Readers count in the registry's form of the schema, which may order its messages otherwise than ours.
    indexes: indexesOf(registered, linked),
    encode(value, prefix) {
      if (isJson)
        return output.join(
          prefix,
          toBinary(message, fromJsonString(message, quoteLargeIntegers(value as string), linked)),
        );
      try {
        checkMessage(message, value);
      } catch (thrown) {
        throw thrown instanceof Misfit ? thrown.toError() : thrown;
      }
      return output.join(
        prefix,
        toBinary(message, create(message, value as MessageInitShape<DescMessage>)),
      );
    },
  };
};

export const nameOf: WriteFormat["nameOf"] = (schema, { message }) => {
  if (typeof message === "object") return message.typeName;
  if (schema === undefined) return message;
  const { package: packageName, messageType } = toProto(schema);
  const name = message ?? messageType[0]?.name;
  return name && packageName && !name.startsWith(`${packageName}.`)
    ? `${packageName}.${name}`
    : name;
};

/** As Confluent's own JavaScript client registers generated code: a descriptor in base64. */
export const schemaOf: WriteFormat["schemaOf"] = (message) => {
  const known = knownPaths();
  const made = new Map<DescFile, OwnSchema>();
  const describe = (file: DescFile): OwnSchema =>
    getOrCreate(made, file, () => {
      const proto = clone(FileDescriptorProtoSchema, file.proto);
      proto.dependency = file.dependencies.map((each) => each.proto.name);
      const imports = file.dependencies
        .filter((each) => !known.includes(each.proto.name))
        .map((each) => ({ name: each.proto.name, own: describe(each) }));
      return { schema: toBase64(toBinary(FileDescriptorProtoSchema, proto)), imports };
    });
  return describe((message as DescMessage).file);
};
