// Encodes Avro with a tree of closures. A value that does not fit is refused, and never coerced.

import { isBytes } from "#core/base/bytes.ts";
import { getOrCreate } from "#core/base/collections.ts";
import { printable, quote } from "#core/base/describe.ts";
import { fromBase64 } from "#core/base/from-base64.ts";
import { isObject, suggest } from "#core/base/options.ts";
import { parseExactly } from "#core/records/exact-json.ts";
import type { ValueOptions, WriteFormat } from "../format.ts";
import { Misfit } from "../misfit.ts";
import { encodeDefault } from "./defaults.ts";
import { Input, maxValueDepth } from "./input.ts";
import { isWrapped, kindOf, logicalTypeOf, type Kind } from "./kinds.ts";
import { conversionFor, isDate } from "./logical-write.ts";
import { AvroOutput } from "./output.ts";
import {
  fullNameOf,
  nameOf as branchNameOf,
  parseSchema,
  type EnumType,
  type RecordType,
  type Type,
  type UnionType,
} from "./schema.ts";

type Encode = (output: AvroOutput, value: unknown) => void;

function kindOfValue(value: unknown): Kind {
  if (typeof value !== "object") return value === undefined ? "null" : (typeof value as Kind);
  if (value === null) return "null";
  return Array.isArray(value)
    ? "array"
    : isBytes(value)
      ? "bytes"
      : isDate(value)
        ? "date"
        : "object";
}

/** What else a branch takes, where no other branch stands for that. */
function otherKindsOf(type: Type, options: ValueOptions): Kind[] {
  const logicalType = logicalTypeOf(type, options) ?? "";
  const kinds: Kind[] = [];
  if (type.kind === "long" || logicalType.endsWith("decimal")) kinds.push("number", "bigint");
  if (type.kind === "int") kinds.push("number");
  if (type.kind === "bytes" || type.kind === "fixed") kinds.push("bytes");
  if (logicalType.startsWith("timestamp")) kinds.push("date", "string");
  if (options.isJson && (type.kind === "float" || type.kind === "double"))
    kinds.push("bigint", "string");
  return kinds;
}

const isLong = (value: unknown): value is number | bigint =>
  typeof value === "bigint" ? BigInt.asIntN(64, value) === value : Number.isSafeInteger(value);

function bytesIn(value: unknown, isJson: boolean | undefined): Uint8Array | undefined {
  if (isJson && typeof value === "string")
    return /^[\w+/-]*={0,2}$/.test(value) ? fromBase64(value) : undefined;
  return isBytes(value) ? value : undefined;
}

/** With `expected`, that is what an error says the value must be. */
function leafEncode(type: Type, { isJson }: ValueOptions, expected?: string): Encode {
  const { kind } = type;
  const misfit = (value: unknown, plain: string): Misfit => Misfit.of(value, expected ?? plain);
  switch (kind) {
    case "null":
      return (_, value) => {
        if (value !== null && value !== undefined) throw misfit(value, "null");
      };
    case "boolean":
      return (output, value) => {
        if (typeof value !== "boolean") throw misfit(value, "a boolean");
        output.int(value ? -1 : 0);
      };
    case "int":
      return (output, value) => {
        if (typeof value !== "number" || (value | 0) !== value)
          throw misfit(value, "an integer of 32 bits");
        output.int(value);
      };
    case "long":
      return (output, value) => {
        if (!isLong(value)) throw misfit(value, "a bigint of 64 bits, or a safe integer");
        output.long(value);
      };
    case "float":
    case "double":
      return (output, value) => {
        const isNamed =
          isJson &&
          (typeof value === "bigint" ||
            ["NaN", "Infinity", "-Infinity", "-0"].includes(value as string));
        if (typeof value !== "number" && !isNamed) throw misfit(value, "a number");
        const isTooLarge =
          Number.isFinite(Number(value)) && !Number.isFinite(Math.fround(Number(value)));
        if (kind === "float" && isTooLarge) throw misfit(value, "a number that a float can hold");
        output.float(Number(value), kind === "float" ? 4 : 8);
      };
    case "string":
      return (output, value) => {
        if (typeof value !== "string") throw misfit(value, "a string");
        output.string(value);
      };
    default:
      return (output, value) => {
        const bytes = bytesIn(value, isJson && !expected);
        const size = kind === "fixed" ? type.size : undefined;
        if (!bytes || bytes.length !== (size ?? bytes.length))
          throw misfit(
            value,
            `${isJson ? "base64" : "a Uint8Array"}${size === undefined ? "" : ` of ${size} bytes`}`,
          );
        if (size === undefined) output.sized(bytes);
        else output.raw(bytes);
      };
  }
}

function enumEncode({ symbols }: EnumType): Encode {
  const indexes = new Map<unknown, number>(symbols.map((symbol, index) => [symbol, index]));
  return (output, value) => {
    const index = indexes.get(value);
    if (index === undefined) throw Misfit.of(value, `one of ${printable(symbols.join(", "), 200)}`);
    output.int(index);
  };
}

function arrayEncode(item: Encode): Encode {
  return (output, value) => {
    if (!Array.isArray(value)) throw Misfit.of(value, "an array");
    if (value.length > 0) output.int(value.length);
    let index = 0;
    try {
      for (; index < value.length; index++) item(output, value[index]);
    } catch (thrown) {
      throw Misfit.within(thrown, index);
    }
    output.int(0);
  };
}

function mapEncode(item: Encode): Encode {
  return (output, value) => {
    if (kindOfValue(value) !== "object" || value instanceof Set)
      throw Misfit.of(value, "an object or a Map");
    const entries: [unknown, unknown][] =
      value instanceof Map ? [...value] : Object.entries(value as object);
    if (entries.length > 0) output.int(entries.length);
    for (const [key, each] of entries) {
      if (typeof key !== "string") throw new Misfit("must have strings for keys");
      output.string(key);
      try {
        item(output, each);
      } catch (thrown) {
        throw Misfit.within(thrown, key);
      }
    }
    output.int(0);
  };
}

class Compiler {
  readonly #options: ValueOptions;
  readonly #named = new Map<Type, Encode>();

  constructor(options: ValueOptions) {
    this.#options = options;
  }

  compile(type: Type): Encode {
    switch (type.kind) {
      case "record":
        return getOrCreate(this.#named, type, () => this.#record(type));
      case "enum":
        return getOrCreate(this.#named, type, () => enumEncode(type));
      case "array":
        return arrayEncode(this.compile(type.items));
      case "map":
        return mapEncode(this.compile(type.items));
      case "union":
        return this.#union(type);
      default: {
        const name = logicalTypeOf(type, this.#options);
        const conversion = name ? conversionFor(name, type) : undefined;
        const encode = leafEncode(type, this.#options, conversion?.expected);
        if (!conversion) return encode;
        // The underlying value is taken too, as a reader gives it for what is out of range.
        return (output, value) =>
          encode(output, isBytes(value) ? value : (conversion.convert(value) ?? value));
      }
    }
  }

  #union(type: UnionType): Encode {
    const options = this.#options;
    const { branches } = type;
    const encodes = branches.map((branch) => this.compile(branch));
    const names = branches.map(branchNameOf);
    const byName = new Map(
      isWrapped(type, options) ? names.map((name, index) => [name, index]) : [],
    );
    /** -1 where several branches stand for one kind. */
    const byKind = new Map<Kind, number>();
    for (const [index, branch] of branches.entries()) {
      const kind = kindOf(branch, options);
      byKind.set(kind, byKind.has(kind) ? -1 : index);
    }
    const own = new Set(byKind.keys());
    for (const [index, branch] of branches.entries())
      for (const kind of otherKindsOf(branch, options))
        if (!own.has(kind)) byKind.set(kind, byKind.has(kind) ? -1 : index);
    const listed = printable(names.join(", "), 200);

    return (output, given) => {
      const kind = kindOfValue(given);
      const [name, ...more] =
        kind === "object" && byName.size > 0 ? Object.keys(given as object) : [];
      const named = more.length === 0 ? byName.get(name!) : undefined;
      const index = named ?? byKind.get(kind);
      if (index === undefined) throw Misfit.of(given, `one of ${listed}`);
      if (index < 0)
        throw new Misfit(
          `must name its type, as in { ${quote(names.at(-1)!)}: value }, since it could be several of ${listed}`,
        );
      output.int(index);
      encodes[index]!(
        output,
        named === undefined ? given : (given as Record<string, unknown>)[name!],
      );
    };
  }

  #record({ fields }: RecordType): Encode {
    const names = fields.map(({ name }) => name);
    const known = new Set(names);
    /** Such as `constructor`, which every object seems to have. */
    const areInherited = names.map((name) => name in Object.prototype);
    const defaults: Uint8Array[] = [];
    let encodes: Encode[] | undefined;

    /** A misspelt field that has a default would otherwise be lost without a word. */
    function checkNames(record: Record<string, unknown>): void {
      let index = 0;
      for (const name in record) {
        if (name === names[index++] || known.has(name) || record[name] === undefined) continue;
        throw new Misfit(
          `has ${quote(name.slice(0, 60))}, which its schema lacks.${suggest(name, names)}`.replace(
            /\.$/,
            "",
          ),
        );
      }
    }

    return (output, record) => {
      // On first use, since a record may hold itself.
      encodes ??= fields.map(({ type }) => this.compile(type));
      if (!isObject(record) || record instanceof Map) throw Misfit.of(record, "a plain object");
      if (++output.depth > maxValueDepth)
        throw new Misfit(`is nested over ${maxValueDepth} deep, or holds itself`);
      checkNames(record);
      let index = 0;
      try {
        for (; index < names.length; index++) {
          const name = names[index]!;
          const value =
            areInherited[index] && !Object.hasOwn(record, name) ? undefined : record[name];
          if (value !== undefined || fields[index]!.default === undefined)
            encodes[index]!(output, value);
          else output.raw((defaults[index] ??= encodeDefault(fields[index]!)));
        }
      } catch (thrown) {
        throw Misfit.within(thrown, names[index]!);
      }
      output.depth--;
    };
  }
}

export const makeWrite: WriteFormat["makeWrite"] = (text, options) => {
  const type = parseSchema(text);
  const encode = new Compiler(options).compile(type);
  const output = new AvroOutput();
  return {
    indexes: [],
    encode(value, prefix) {
      output.begin(prefix);
      output.depth = 0;
      try {
        encode(output, options.isJson ? parseExactly(value as string) : value);
      } catch (thrown) {
        throw thrown instanceof Misfit ? thrown.toError() : thrown;
      }
      if (type.kind !== "bytes") return output.take();
      // Confluent's serializers write a schema of plain bytes with no length in front.
      const input = new Input(output.take(), prefix.length);
      return output.join(prefix, input.fixed(input.int()));
    },
  };
};

export const nameOf: WriteFormat["nameOf"] = (schema) => {
  const json: unknown = schema?.trimStart().startsWith("{") && JSON.parse(schema);
  return isObject(json) && typeof json.name === "string"
    ? fullNameOf(json.name, json.namespace)
    : undefined;
};
