import { allocateNew, isBytes, viewOf } from "../base/bytes.ts";
import { fromBase64 } from "../base/from-base64.ts";
import { describeValue } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import type { UnknownTag } from "./message.ts";

type WriteElement<T> = (writer: Writer, element: T, version: number) => void;
type KnownTag = false | [tag: number, write: () => void];

/** Byte fields from this size on are copied once, into the finished message. */
const borrowFrom = 1024;

/** Writes Kafka's primitive types, and refuses any value that its type cannot hold. */
export class Writer {
  /** Whether lengths are varints and structures end in tagged fields. */
  flexible = false;
  readonly #subject: string;
  readonly #version: number;
  #bytes = new Uint8Array(256);
  #view = viewOf(this.#bytes);
  #position = 0;
  /** Large byte fields, each with the position in `#bytes` where it belongs. */
  #borrowed: [position: number, bytes: Uint8Array][] = [];

  /** `subject` names the message in errors. */
  constructor(subject: string, version: number) {
    this.#subject = subject;
    this.#version = version;
  }

  boolean(value: boolean): void {
    if (typeof value !== "boolean") this.#expected("a boolean", value);
    this.int8(value ? 1 : 0);
  }

  int8(value: number): void {
    const start = this.#reserveInteger(1, value, -0x80);
    this.#view.setInt8(start, value);
  }

  int16(value: number): void {
    const start = this.#reserveInteger(2, value, -0x8000);
    this.#view.setInt16(start, value);
  }

  uint16(value: number): void {
    const start = this.#reserveInteger(2, value, 0);
    this.#view.setUint16(start, value);
  }

  int32(value: number): void {
    const start = this.#reserveInteger(4, value, -0x80000000);
    this.#view.setInt32(start, value);
  }

  int64(value: bigint): void {
    if (typeof value !== "bigint" || BigInt.asIntN(64, value) !== value) {
      this.#expected("a bigint of 64 bits", value);
    }
    const start = this.#reserve(8);
    this.#view.setBigInt64(start, value);
  }

  float64(value: number): void {
    if (typeof value !== "number") this.#expected("a number", value);
    const start = this.#reserve(8);
    this.#view.setFloat64(start, value);
  }

  uuid(value: string): void {
    if (typeof value !== "string" || !/^[\w-]{22}$/.test(value)) {
      this.#expected("an id of 22 URL-safe base64 characters", value);
    }
    this.raw(fromBase64(value));
  }

  string(value: string | null, nullable = false): void {
    if (value === null && nullable) return this.flexible ? this.#varint(0) : this.int16(-1);
    if (typeof value !== "string") this.#expected("a string", value);
    const bytes = encodeUtf8(value);
    if (bytes.length > 0x7fff) this.#fail(`a string of ${bytes.length} bytes is over 32767`);
    if (this.flexible) this.#varint(bytes.length + 1);
    else this.int16(bytes.length);
    this.raw(bytes);
  }

  bytes(value: Uint8Array | null, nullable = false): void {
    if (value === null && nullable) return this.#length(-1);
    if (!isBytes(value)) this.#expected("a Uint8Array", value);
    this.#length(value.length);
    this.raw(value);
  }

  array<T>(elements: readonly T[] | null, write: WriteElement<T>, nullable = false): void {
    if (elements === null && nullable) return this.#length(-1);
    if (!Array.isArray(elements)) this.#expected("an array", elements);
    this.#length(elements.length);
    for (const element of elements as T[]) write(this, element, this.#version);
  }

  structs<T>(elements: readonly T[] | null, write: WriteElement<T>, nullable = false): void {
    this.array(elements, (_, element) => this.struct(element, write), nullable);
  }

  struct<T>(value: T, write: WriteElement<T>): void {
    // Anything else would pass for a structure with every field left out.
    if (typeof value !== "object" || value === null || Array.isArray(value)) {
      this.#expected("an object", value);
    }
    write(this, value, this.#version);
  }

  nullableStruct<T>(value: T | null, write: WriteElement<T>): void {
    this.int8(value === null ? -1 : 1);
    if (value !== null) this.struct(value, write);
  }

  /** Writes the tagged fields that end a structure, in the ascending order that Kafka demands. */
  tags(unknown: readonly UnknownTag[] = [], known: KnownTag[] = []): void {
    if (!Array.isArray(unknown)) this.#expected("an array of unknown tags", unknown);
    if (!this.flexible) {
      if (unknown.length > 0) this.unsupported("unknownTags");
      return;
    }
    const fields = known.filter((field) => field !== false);
    for (const field of unknown as (UnknownTag | null)[]) {
      const { tag, data } = field ?? {};
      if (typeof tag !== "number" || tag >>> 0 !== tag || !isBytes(data)) {
        this.#fail("an unknown tag needs a number and bytes");
      }
      fields.push([tag, () => this.raw(data)]);
    }
    this.#varint(fields.length);
    let previous = -1;
    for (const [tag, write] of fields.sort((left, right) => left[0] - right[0])) {
      if (tag === previous) this.#fail(`tag ${tag} is given twice`);
      previous = tag;
      this.#varint(tag);
      // The size comes first but is a varint, so the field is written, lifted out and put back.
      const start = this.#position;
      const outer = this.#borrowed;
      this.#borrowed = [];
      write();
      const data = this.#assemble(start);
      this.#borrowed = outer;
      this.#position = start;
      this.#varint(data.length);
      this.raw(data);
    }
  }

  /** `bytes` must stay unchanged until `finish`. */
  raw(bytes: Uint8Array): void {
    if (bytes.length >= borrowFrom) {
      this.#borrowed.push([this.#position, bytes]);
    } else {
      const start = this.#reserve(bytes.length);
      this.#bytes.set(bytes, start);
    }
  }

  /** Dropping a field that the caller set would silently change what the message means. */
  unsupported(field: string): never {
    return this.#fail(`this version cannot carry "${field}"`, "UNSUPPORTED_FEATURE");
  }

  /** The message, in a buffer of its own. */
  finish(allocate = allocateNew): Uint8Array {
    return this.#assemble(0, allocate);
  }

  #assemble(start: number, allocate = allocateNew): Uint8Array {
    let size = this.#position - start;
    for (const [, bytes] of this.#borrowed) size += bytes.length;
    const message = allocate(size);
    let filled = 0;
    for (const [position, bytes] of this.#borrowed) {
      message.set(this.#bytes.subarray(start, position), filled);
      filled += position - start;
      message.set(bytes, filled);
      filled += bytes.length;
      start = position;
    }
    message.set(this.#bytes.subarray(start, this.#position), filled);
    return message;
  }

  #length(length: number): void {
    if (this.flexible) this.#varint(length + 1);
    else this.int32(length);
  }

  #varint(value: number): void {
    do {
      const start = this.#reserve(1);
      this.#bytes[start] = value > 0x7f ? value | 0x80 : value;
      value >>>= 7;
    } while (value > 0);
  }

  #reserveInteger(size: number, value: number, min: number): number {
    const max = min + 2 ** (size * 8) - 1;
    if (!Number.isInteger(value) || value < min || value > max) {
      this.#expected(`an integer from ${min} to ${max}`, value);
    }
    return this.#reserve(size);
  }

  /** May replace `#bytes` and `#view`, so callers read those afterwards. */
  #reserve(size: number): number {
    const start = this.#position;
    this.#position += size;
    if (this.#position > this.#bytes.length) {
      const grown = new Uint8Array(this.#position * 2);
      grown.set(this.#bytes);
      this.#bytes = grown;
      this.#view = viewOf(grown);
    }
    return start;
  }

  #expected(what: string, value: unknown): never {
    return this.#fail(`expected ${what}, not ${describeValue(value)}`);
  }

  #fail(reason: string, code = "INVALID_ARGUMENT"): never {
    throw new KafkaError(code, `Cannot encode ${this.#subject} v${this.#version}: ${reason}.`);
  }
}
