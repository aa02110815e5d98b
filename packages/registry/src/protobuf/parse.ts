// Turns `.proto` text into a descriptor, whose type names `link` has yet to resolve. Services,
// extensions and reserved numbers do not change how a message is read, and are passed over.

import { create } from "@bufbuild/protobuf";
import {
  DescriptorProtoSchema,
  Edition,
  EnumDescriptorProtoSchema,
  EnumValueDescriptorProtoSchema,
  FieldDescriptorProto_Label as Label,
  FieldDescriptorProto_Type as FieldType,
  FieldDescriptorProtoSchema,
  FieldOptionsSchema,
  FileDescriptorProtoSchema,
  FileOptionsSchema,
  MessageOptionsSchema,
  OneofDescriptorProtoSchema,
  type DescriptorProto,
  type EnumDescriptorProto,
  type FieldDescriptorProto,
  type FileDescriptorProto,
} from "@bufbuild/protobuf/wkt";
import { quote } from "#core/base/describe.ts";
import { decodeUtf8 } from "#core/base/utf8.ts";
import {
  featuresIn,
  readOption,
  readOptionList,
  type Options,
  type OptionValue,
} from "./proto-options.ts";
import { Tokens } from "./tokens.ts";

const maxDepth = 100;
const maxFieldNumber = 2 ** 29 - 1;

const scalar = /^(double|float|[us]?int(32|64)|s?fixed(32|64)|bool|string|bytes)$/;
const labels = new Map([
  ["optional", Label.OPTIONAL],
  ["required", Label.REQUIRED],
  ["repeated", Label.REPEATED],
]);
const editions = new Map([
  ["2023", Edition.EDITION_2023],
  ["2024", Edition.EDITION_2024],
]);

/** Messages that the text implies and does not declare, which Confluent's message indexes do not count. */
export const implied = /* @__PURE__ */ new WeakSet<DescriptorProto>();

export const jsonNameOf = (name: string): string =>
  name.replace(/_+(.?)/g, (_, next: string) => next.toUpperCase());

function typeOf(name: string): { type: FieldType } | { typeName: string } {
  return scalar.test(name) ? { type: FieldType[name.toUpperCase() as "BOOL"] } : { typeName: name };
}

/** As a descriptor has it: bytes with C's escapes, and integers in decimal. */
function defaultOf(value: OptionValue, type: FieldType): string {
  if (typeof value === "string") {
    const [, sign, digits] = /^(-?)(0x[\da-f]+|0[0-7]+)$/i.exec(value) ?? [];
    return digits ? sign! + BigInt(digits.replace(/^0(?=\d)/, "0o")) : value;
  }
  if (type !== FieldType.BYTES) return decodeUtf8(value);
  return Array.from(value, (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
}

class Parser {
  readonly #tokens: Tokens;
  readonly #file = create(FileDescriptorProtoSchema);

  constructor(text: string) {
    this.#tokens = new Tokens(text);
  }

  parse(): FileDescriptorProto {
    const tokens = this.#tokens;
    const file = this.#file;
    const options: Options = new Map();
    while (tokens.current !== "") {
      if (this.#common(file.messageType, file.enumType, options, 0)) continue;
      const keyword = tokens.name();
      if (keyword === "service") {
        tokens.name();
        tokens.skipBlock();
        continue;
      }
      if (keyword === "package") file.package = tokens.fullName();
      else if (keyword === "import") this.#import();
      else if (keyword === "syntax" || keyword === "edition") this.#syntax();
      else throw tokens.error(`${quote(keyword.slice(0, 40))} cannot start a declaration`);
      tokens.expect(";");
    }
    const features = featuresIn(options);
    if (features) file.options = create(FileOptionsSchema, { features });
    return file;
  }

  #syntax(): void {
    const tokens = this.#tokens;
    tokens.expect("=");
    const name = decodeUtf8(tokens.bytes());
    const edition = editions.get(name);
    if (edition) Object.assign(this.#file, { syntax: "editions", edition });
    else if (name === "proto3") this.#file.syntax = name;
    else if (name !== "proto2") throw tokens.error(`the syntax ${quote(name)} is unknown`);
  }

  #import(): void {
    const tokens = this.#tokens;
    const kind = tokens.isString ? "" : tokens.name();
    const path = decodeUtf8(tokens.bytes());
    if (kind === "public") this.#file.publicDependency.push(this.#file.dependency.length);
    if (kind !== "option") this.#file.dependency.push(path);
  }

  /** Reads what both a file and a message may hold, and gives whether there was any. */
  #common(
    messages: DescriptorProto[],
    enums: EnumDescriptorProto[],
    options: Options,
    depth: number,
  ): boolean {
    const tokens = this.#tokens;
    const hasVisibility = this.#file.edition >= Edition.EDITION_2024;
    if (hasVisibility && !tokens.take("export")) tokens.take("local");
    if (tokens.take("message")) messages.push(this.#message(tokens.name(), depth));
    else if (tokens.take("enum")) enums.push(this.#enum());
    else if (tokens.take("extend")) {
      tokens.fullName();
      // A group among its fields is a message of the scope around it.
      messages.push(...this.#message("", depth).nestedType);
    } else return this.#option(options);
    return true;
  }

  /** Reads an option or an empty statement, and gives whether there was one. */
  #option(options: Options): boolean {
    const tokens = this.#tokens;
    if (!tokens.take("option")) return tokens.take(";");
    readOption(tokens, options);
    tokens.expect(";");
    return true;
  }

  #skipStatement(): void {
    const tokens = this.#tokens;
    while (!tokens.take(";")) {
      if (tokens.current === "{") tokens.skipBlock();
      else if (tokens.next() === "") throw tokens.unexpected('";"');
    }
  }

  #message(name: string, depth: number): DescriptorProto {
    const tokens = this.#tokens;
    if (depth > maxDepth) throw tokens.error(`it is nested over ${maxDepth} deep`);
    const message = create(DescriptorProtoSchema, { name });
    const options: Options = new Map();
    for (tokens.expect("{"); !tokens.take("}");) {
      if (this.#common(message.nestedType, message.enumType, options, depth + 1)) continue;
      if (tokens.take("reserved") || tokens.take("extensions")) this.#skipStatement();
      else if (tokens.take("oneof")) this.#oneof(message, depth);
      else this.#field(message, depth);
    }
    // Each optional field of proto3 has a oneof of its own, after the real ones.
    for (const field of message.field.filter(({ proto3Optional }) => proto3Optional))
      field.oneofIndex =
        message.oneofDecl.push(create(OneofDescriptorProtoSchema, { name: `_${field.name}` })) - 1;
    const features = featuresIn(options);
    const mapEntry = options.get("map_entry") === "true" || undefined;
    if (features ?? mapEntry)
      message.options = create(MessageOptionsSchema, { features, mapEntry });
    return message;
  }

  #oneof(message: DescriptorProto, depth: number): void {
    const tokens = this.#tokens;
    const index =
      message.oneofDecl.push(create(OneofDescriptorProtoSchema, { name: tokens.name() })) - 1;
    for (tokens.expect("{"); !tokens.take("}");)
      if (!this.#option(new Map())) this.#field(message, depth).oneofIndex = index;
  }

  #field(message: DescriptorProto, depth: number): FieldDescriptorProto {
    const tokens = this.#tokens;
    let label = labels.get(tokens.current);
    if (label) tokens.next();
    const isOptional = label === Label.OPTIONAL && this.#file.syntax === "proto3";
    let typeName = tokens.fullName();
    const entry = typeName === "map" && tokens.take("<") ? this.#mapEntry() : undefined;
    const isGroup = typeName === "group" && !this.#file.syntax;
    let name = tokens.name();
    tokens.expect("=");
    const number = Number(tokens.integer());
    if (number < 1 || number > maxFieldNumber)
      throw tokens.error(`${quote(name)} has a wrong number`);
    const options = readOptionList(tokens);

    const nested = isGroup ? this.#message(name, depth + 1) : entry;
    if (entry) [entry.name, label] = [`${jsonNameOf(`_${name}`)}Entry`, Label.REPEATED];
    if (nested) {
      typeName = nested.name;
      message.nestedType.push(nested);
      implied.add(nested);
    }
    if (isGroup) name = name.toLowerCase();
    else tokens.expect(";");

    const field = create(FieldDescriptorProtoSchema, {
      name,
      number,
      label: label ?? Label.OPTIONAL,
      ...typeOf(typeName),
    });
    if (isGroup) field.type = FieldType.GROUP;
    if (isOptional) field.proto3Optional = true;
    applyOptions(field, options);
    // A map's features hold for its keys and values too.
    for (const each of entry?.field ?? [])
      if (field.options?.features)
        each.options = create(FieldOptionsSchema, { features: field.options.features });
    message.field.push(field);
    return field;
  }

  #mapEntry(): DescriptorProto {
    const tokens = this.#tokens;
    const field = ["key", "value"].map((name, index) => {
      const type = typeOf(tokens.fullName());
      tokens.expect(index === 0 ? "," : ">");
      return { name, jsonName: name, number: index + 1, label: Label.OPTIONAL, ...type };
    });
    return create(DescriptorProtoSchema, { field, options: { mapEntry: true } });
  }

  #enum(): EnumDescriptorProto {
    const tokens = this.#tokens;
    const name = tokens.name();
    const value = [];
    const options: Options = new Map();
    for (tokens.expect("{"); !tokens.take("}");) {
      if (this.#option(options)) continue;
      if (tokens.take("reserved")) {
        this.#skipStatement();
        continue;
      }
      const symbol = tokens.name();
      tokens.expect("=");
      value.push(
        create(EnumValueDescriptorProtoSchema, { name: symbol, number: Number(tokens.integer()) }),
      );
      readOptionList(tokens);
      tokens.expect(";");
    }
    if (value.length === 0) throw tokens.error(`the enum ${quote(name)} is empty`);
    const features = featuresIn(options);
    return create(EnumDescriptorProtoSchema, { name, value, options: features && { features } });
  }
}

function applyOptions(field: FieldDescriptorProto, options: Options): void {
  const [jsonName, value, packed] = ["json_name", "default", "packed"].map((name) =>
    options.get(name),
  );
  const features = featuresIn(options);
  field.jsonName = jsonName instanceof Uint8Array ? decodeUtf8(jsonName) : jsonNameOf(field.name);
  if (value !== undefined) field.defaultValue = defaultOf(value, field.type);
  if (features ?? packed)
    field.options = create(FieldOptionsSchema, {
      features,
      packed: packed === undefined ? undefined : packed === "true",
    });
}

export const parseProto = (text: string): FileDescriptorProto => new Parser(text).parse();
