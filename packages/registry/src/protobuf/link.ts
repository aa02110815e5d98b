// Joins a schema and its imports into the descriptors that `@bufbuild/protobuf` reads and writes with.

import {
  clone,
  create,
  createFileRegistry,
  fromBinary,
  type DescFile,
  type DescMessage,
  type FileRegistry,
} from "@bufbuild/protobuf";
import {
  FieldDescriptorProto_Type as FieldType,
  FileDescriptorProtoSchema,
  FileDescriptorSetSchema,
  type DescriptorProto,
  type EnumDescriptorProto,
  type FileDescriptorProto,
} from "@bufbuild/protobuf/wkt";
import { printable, quote } from "#core/base/describe.ts";
import { fromBase64 } from "#core/base/from-base64.ts";
import { KafkaError, messageOf } from "#core/base/kafka-error.ts";
import { invalidSchema } from "../registry-error.ts";
import type { SchemaText } from "../schemas.ts";
import { knownFile } from "./known-files.ts";
import { implied, jsonNameOf, parseProto } from "./parse.ts";

export interface Linked {
  registry: FileRegistry;
  /** The file whose messages the indexes count. */
  file: DescFile;
  /** The messages that Confluent's indexes count, within a message or the file. */
  indexed: (parent: DescMessage | undefined) => DescMessage[];
}

const invalid = (problem: string): Error => invalidSchema("Protobuf", problem);

/** A registry gives a schema as `.proto` text, or as a descriptor in base64, which has no spaces. */
const isDescriptor = (schema: string): boolean => /^[\w+/-]+={0,2}$/.test(schema);

export function toProto(schema: string): FileDescriptorProto {
  return isDescriptor(schema)
    ? fromBinary(FileDescriptorProtoSchema, fromBase64(schema))
    : parseProto(schema);
}

/** Each file after those that it imports. An import that is not to be had matters only if a field needs it. */
function gather({ schema, referenced }: SchemaText, missing: string[]): FileDescriptorProto[] {
  const texts = new Map(referenced.map((each) => [each.name, each.schema]));
  const files: FileDescriptorProto[] = [];
  const states = new Map<string, "open" | "done">();
  function visit(name: string, source: DescFile | string): void {
    if (states.get(name) === "open") throw invalid(`${quote(name)} imports itself`);
    if (states.has(name)) return;
    states.set(name, "open");
    const file =
      typeof source === "string" ? toProto(source) : clone(FileDescriptorProtoSchema, source.proto);
    // Generated code leaves the imports out of its descriptor.
    const imports =
      typeof source === "string"
        ? file.dependency
        : source.dependencies.map(({ proto }) => proto.name);
    const publics = file.publicDependency.map((index) => imports[index]);
    file.name = name;
    file.dependency = imports.filter((path) => {
      const found = texts.get(path) ?? knownFile(path);
      if (found) visit(path, found);
      else missing.push(path);
      return found;
    });
    file.publicDependency = publics
      .map((path) => file.dependency.indexOf(path!))
      .filter((index) => index >= 0);
    // Neither changes how a message is read, and each may name types that are missing.
    file.service = [];
    file.extension = [];
    states.set(name, "done");
    files.push(file);
  }
  visit("", schema);
  return files;
}

type Kind = "package" | "message" | "enum";

function declare(
  symbols: Map<string, Kind>,
  scope: string,
  messages: DescriptorProto[],
  enums: EnumDescriptorProto[],
): void {
  for (const each of [...messages, ...enums]) {
    const name = `${scope}.${each.name}`;
    if (symbols.has(name)) throw invalid(`${quote(name.slice(1))} is defined twice`);
    symbols.set(name, "field" in each ? "message" : "enum");
    if ("field" in each) declare(symbols, name, each.nestedType, each.enumType);
  }
}

/** From the innermost scope outwards. The first scope that has the name's first part decides. */
function resolve(symbols: Map<string, Kind>, scope: string, name: string): string | undefined {
  if (name.startsWith(".")) return name;
  const [first] = name.split(".");
  for (let outer = scope; ; outer = outer.slice(0, outer.lastIndexOf("."))) {
    const kind = symbols.get(`${outer}.${first}`);
    if (kind && (first === name ? kind !== "package" : kind !== "enum")) return `${outer}.${name}`;
    if (outer === "") return undefined;
  }
}

/** Descriptors from Java may have relative names too, and lack what `protoc` would fill in. */
function qualify(
  symbols: Map<string, Kind>,
  scope: string,
  messages: DescriptorProto[],
  missing: string[],
): void {
  for (const message of messages) {
    const name = `${scope}.${message.name}`;
    const [numbers, names] = [new Set<number>(), new Set<string>()];
    message.extension = [];
    for (const field of message.field) {
      if (numbers.has(field.number) || names.has(field.name))
        throw invalid(`${quote(field.name)} of ${quote(message.name)} repeats a name or a number`);
      numbers.add(field.number);
      names.add(field.name);
      field.jsonName ||= jsonNameOf(field.name);
      if (!field.typeName) continue;
      const found = resolve(symbols, name, field.typeName);
      const kind = symbols.get(found!);
      if (kind !== "message" && kind !== "enum") {
        const hint =
          missing.length > 0 ? `. No reference is given for ${quote(missing.join(", "))}` : "";
        throw invalid(`there is no type ${quote(field.typeName)}${hint}`);
      }
      field.typeName = found!;
      if (field.type !== FieldType.GROUP)
        field.type = kind === "enum" ? FieldType.ENUM : FieldType.MESSAGE;
    }
    qualify(symbols, name, message.nestedType, missing);
  }
}

const maxPackageLength = 1000;

function compile(text: SchemaText): FileRegistry {
  const missing: string[] = [];
  const files = gather(text, missing);
  const symbols = new Map<string, Kind>();
  const scopeOf = (file: FileDescriptorProto): string => (file.package ? `.${file.package}` : "");
  for (const file of files) {
    if (file.package.length > maxPackageLength) throw invalid("its package's name is too long");
    for (let scope = scopeOf(file); scope; scope = scope.slice(0, scope.lastIndexOf(".")))
      if (!symbols.has(scope)) symbols.set(scope, "package");
    declare(symbols, scopeOf(file), file.messageType, file.enumType);
    qualify(symbols, scopeOf(file), file.messageType, missing);
  }
  return createFileRegistry(create(FileDescriptorSetSchema, { file: files }));
}

export function link(text: SchemaText): Linked {
  let registry: FileRegistry;
  try {
    registry = compile(text);
  } catch (thrown) {
    throw thrown instanceof KafkaError ? thrown : invalid(printable(messageOf(thrown)));
  }
  let file = registry.getFile("")!;
  // A file that only passes another on stands for that one.
  while (file.messages.length === 0 && file.proto.publicDependency.length > 0)
    file = registry.getFile(file.proto.dependency[file.proto.publicDependency[0]!]!)!;

  const isText = !isDescriptor(text.schema);
  return {
    registry,
    file,
    indexed(parent) {
      if (!parent) return file.messages.filter(({ proto }) => !implied.has(proto));
      // Text that a registry has made of a descriptor declares its map entries, and Java counts those.
      const counted = parent.proto.nestedType.filter((proto) =>
        isText ? !implied.has(proto) : !proto.options?.mapEntry,
      );
      return counted.map((proto) => parent.nestedMessages.find((each) => each.proto === proto)!);
    },
  };
}
