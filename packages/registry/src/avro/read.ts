// Decodes Avro with a tree of closures, which needs no `eval`.

import { toBase64 } from "#core/base/bytes.ts";
import { getOrCreate } from "#core/base/collections.ts";
import { quote } from "#core/base/describe.ts";
import { stringifyExactly } from "#core/records/exact-json.ts";
import type { MakeRead, ValueOptions } from "../format.ts";
import { wrongReaderSchema } from "../registry-error.ts";
import type { SchemaText } from "../schemas.ts";
import { encodeDefault, varlong } from "./defaults.ts";
import { cutShort, Input } from "./input.ts";
import { isWrapped, logicalTypeOf, setOwn } from "./kinds.ts";
import { conversionOf, fractionDigitsOf } from "./logical-read.ts";
import { branchFor, matches, pairFields } from "./resolution.ts";
import {
  nameOf,
  parseSchema,
  type EnumType,
  type Field,
  type RecordType,
  type Type,
  type UnionType,
} from "./schema.ts";

type Decode = (input: Input) => unknown;

/** A mismatch is an error only for a record that meets it, as in a branch of a union. */
const refusing =
  (problem: string): Decode =>
  () => {
    throw new TypeError(`It does not fit the reader's schema: ${problem}`);
  };

const pick = <Item>(items: readonly Item[], input: Input): Item => {
  const item = items[input.int()];
  if (item === undefined)
    throw new RangeError("Its Avro names a branch or a symbol that the schema lacks");
  return item;
};

function toNumber(long: number | bigint): number {
  if (typeof long === "number") return long;
  throw new RangeError(`It has the long ${long}, which longs: "number" cannot hold`);
}

/** In one step, since rounding to a double first could round twice. */
function toFloat(long: number | bigint): number {
  if (typeof long === "number") return Math.fround(long);
  const size = long < 0n ? -long : long;
  return Math.fround(
    Number((size >> 12n) | BigInt(size % 4096n > 0n)) * (long < 0n ? -4096 : 4096),
  );
}

class Compiler {
  readonly #options: ValueOptions;
  readonly #records = new Map<Type, Map<Type, Decode>>();
  /** For fields that the reader drops, which no option may refuse. */
  #skipper: Compiler | undefined;

  constructor(options: ValueOptions) {
    this.#options = options;
  }

  compile(writer: Type, reader: Type): Decode {
    if (writer.kind === "union") {
      // Each is compiled when first met, since matching every pair of two large unions would take long.
      const decodes = writer.branches.map(
        (branch, index): Decode =>
          (input) =>
            (decodes[index] =
              writer === reader
                ? this.#asBranch(branch, branch, writer)
                : this.compile(branch, reader))(input),
      );
      return (input) => pick(decodes, input)(input);
    }
    const branch = reader.kind === "union" ? branchFor(writer, reader) : reader;
    if (!branch || !matches(writer, branch))
      return refusing(`${quote(nameOf(writer))} cannot be read as ${quote(nameOf(reader))}`);
    if (reader.kind === "union") return this.#asBranch(writer, branch, reader);
    switch (writer.kind) {
      case "record": {
        const byReader = getOrCreate(this.#records, writer, () => new Map<Type, Decode>());
        return getOrCreate(byReader, reader, () => this.#record(writer, reader as RecordType));
      }
      case "enum":
        return enumDecode(writer, reader as EnumType);
      case "array":
        return arrayDecode(this.compile(writer.items, (reader as typeof writer).items));
      case "map":
        return mapDecode(this.compile(writer.items, (reader as typeof writer).items));
      default:
        return this.#leaf(writer, reader);
    }
  }

  #asBranch(writer: Type, branch: Type, union: UnionType): Decode {
    const decode = this.compile(writer, branch);
    const name = nameOf(branch);
    return branch.kind !== "null" && isWrapped(union, this.#options)
      ? (input) => ({ [name]: decode(input) })
      : decode;
  }

  #leaf(writer: Type, reader: Type): Decode {
    const { longs, isJson } = this.#options;
    const raw = rawDecode(writer, reader);
    let plain = (value: never): unknown => value;
    if (reader.kind === "long") plain = longs === "number" ? toNumber : BigInt;
    else if (isJson && (reader.kind === "bytes" || reader.kind === "fixed")) plain = toBase64;
    else if (isJson && (reader.kind === "float" || reader.kind === "double"))
      plain = (value: number) =>
        Object.is(value, -0) ? "-0" : Number.isFinite(value) ? value : String(value);
    else if (!reader.logicalType) return raw;

    const name = logicalTypeOf(reader, this.#options);
    if (!name) return (input) => plain(raw(input) as never);
    const written = logicalTypeOf(writer, this.#options) ?? name;
    // The same count of another unit would be another time.
    if (
      /time/.test(name) &&
      /time/.test(written) &&
      fractionDigitsOf(written) !== fractionDigitsOf(name)
    )
      return refusing(`${quote(written)} cannot be read as ${quote(name)}`);
    const convert = conversionOf(name, Number(reader.scale ?? 0));
    return (input) => {
      const value = raw(input) as never;
      return convert(value) ?? plain(value);
    };
  }

  #record(writer: RecordType, reader: RecordType): Decode {
    const names: (string | undefined)[] = [];
    const decodes: Decode[] = [];
    /** Set if the fields are not simply the writer's, in the writer's order. */
    let template: Record<string, unknown> | undefined;
    let isCompiled = false;

    // On first use, since a record may hold itself.
    const compileFields = (): void => {
      const pairs = pairFields(writer, reader);
      const paired = new Set(pairs);
      const steps = writer.fields.map(({ type }, index): [string | undefined, Decode] => {
        const field = pairs[index];
        if (field) return [field.name, this.compile(type, field.type)];
        return [
          undefined,
          (this.#skipper ??= new Compiler({ logicalTypes: false })).compile(type, type),
        ];
      });
      for (const field of reader.fields)
        if (!paired.has(field)) steps.push([field.name, this.#defaultOf(field, reader)]);
      for (const [name, decode] of steps) {
        names.push(name);
        decodes.push(decode);
      }
      if (
        names.some(
          (name, index) => !name || name === "__proto__" || name !== reader.fields[index]?.name,
        )
      )
        template = Object.fromEntries(reader.fields.map(({ name }) => [name, null]));
      isCompiled = true;
    };

    return (input) => {
      if (!isCompiled) compileFields();
      input.enter(decodes.length);
      // An own `__proto__` of the template is assigned to like any other field.
      const record: Record<string, unknown> = template ? { ...template } : {};
      for (let index = 0; index < decodes.length; index++) {
        const value = decodes[index]!(input);
        const name = names[index];
        if (name !== undefined) record[name] = value;
      }
      input.depth--;
      return record;
    };
  }

  #defaultOf(field: Field, record: RecordType): Decode {
    if (field.default === undefined)
      return refusing(
        `it lacks ${quote(field.name)} of ${quote(record.name)}, which has no default`,
      );
    const bytes = encodeDefault(field);
    const decode = this.compile(field.type, field.type);
    return (input) => {
      input.spend(bytes.length >> 5);
      return decode(new Input(bytes, 0));
    };
  }
}

/** A long comes as a number or a bigint. */
function rawDecode(writer: Type, { kind: wanted }: Type): Decode {
  switch (writer.kind) {
    case "null":
      return () => null;
    case "boolean":
      return (input) => input.boolean();
    case "int":
      return wanted === "float" ? (input) => Math.fround(input.int()) : (input) => input.int();
    case "long":
      if (wanted === "long") return (input) => input.long();
      return wanted === "float"
        ? (input) => toFloat(input.long())
        : (input) => Number(input.long());
    case "float":
      return (input) => input.float(4);
    case "double":
      return (input) => input.float(8);
    case "fixed":
      return (input) => input.fixed(writer.size);
    default:
      return wanted === "string" ? (input) => input.string() : (input) => input.fixed(input.int());
  }
}

function enumDecode(writer: EnumType, reader: EnumType): Decode {
  const known = writer === reader ? undefined : new Set(reader.symbols);
  return (input) => {
    const symbol = pick(writer.symbols, input);
    if (!known || known.has(symbol)) return symbol;
    return reader.default ?? refusing(`${quote(reader.name)} has no ${quote(symbol)}`)(input);
  };
}

function arrayDecode(item: Decode): Decode {
  return (input) => {
    const items: unknown[] = [];
    for (let left = input.block(); left > 0; left = left - 1 || input.block())
      items.push(item(input));
    return items;
  };
}

function mapDecode(item: Decode): Decode {
  return (input) => {
    const items: Record<string, unknown> = {};
    for (let left = input.block(); left > 0; left = left - 1 || input.block())
      setOwn(items, input.string(), item(input));
    return items;
  };
}

function parseReaderSchema(text: SchemaText): Type {
  try {
    return parseSchema(text);
  } catch (thrown) {
    throw wrongReaderSchema(thrown);
  }
}

export const makeRead: MakeRead = (text, options, readerText) => {
  const writer = parseSchema(text);
  const reader = readerText ? parseReaderSchema(readerText) : writer;
  const decode = new Compiler(options).compile(writer, reader);
  return (bytes, start, header) => {
    let input = new Input(bytes, header ? 0 : start);
    if (writer.kind === "bytes") input = withLength(input);
    const value = decode(input);
    // More likely the wrong schema than padding, and then the value is wrong too.
    if (input.position < input.bytes.length)
      throw new RangeError("Bytes follow the end of its Avro");
    if (input.position > input.bytes.length) throw cutShort();
    return options.isJson ? stringifyExactly(value) : value;
  };
};

/** Confluent's serializers write a schema of plain bytes with no length in front. */
function withLength({ bytes, position }: Input): Input {
  const payload = bytes.subarray(position);
  const length = varlong(payload.length);
  const whole = new Uint8Array(length.length + payload.length);
  whole.set(length);
  whole.set(payload, length.length);
  return new Input(whole, 0);
}
