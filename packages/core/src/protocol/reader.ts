import { isBytes, viewOf } from "../base/bytes.ts";
import { describeValue } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { decodeUtf8 } from "../base/utf8.ts";
import type { Struct } from "./message.ts";

/**
 * A few bytes on the wire can stand for an object a hundred times their size, so the frame limit
 * alone does not bound memory. Metadata for 600,000 partitions of three replicas fits in this.
 */
const maxHeapBytes = 256 * 1024 * 1024;

/** Roughly what each decoded thing takes on the heap of a 64-bit V8. */
const heapCost = { element: 8, bigint: 24, string: 32, array: 64, view: 112, struct: 160 };

const base64Url = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

/** Reads Kafka's primitive types. Byte fields are views into the input, never copies. */
export class Reader {
  /** Whether lengths are varints and structures end in tagged fields. */
  flexible = false;
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #subject: string;
  readonly #version: number;
  #position = 0;
  #end: number;
  #heapBytesLeft = maxHeapBytes;

  /** `subject` names the message in errors. */
  constructor(bytes: Uint8Array, subject: string, version: number) {
    if (!isBytes(bytes)) {
      throw new KafkaError(
        "INVALID_ARGUMENT",
        `Expected a Uint8Array, not ${describeValue(bytes)}.`,
      );
    }
    this.#bytes = bytes;
    this.#view = viewOf(bytes);
    this.#subject = subject;
    this.#version = version;
    this.#end = bytes.length;
  }

  boolean(): boolean {
    return this.int8() !== 0;
  }

  int8(): number {
    return this.#view.getInt8(this.#take(1));
  }

  int16(): number {
    return this.#view.getInt16(this.#take(2));
  }

  uint16(): number {
    return this.#view.getUint16(this.#take(2));
  }

  int32(): number {
    return this.#view.getInt32(this.#take(4));
  }

  int64(): bigint {
    this.#spend(heapCost.bigint);
    return this.#view.getBigInt64(this.#take(8));
  }

  float64(): number {
    return this.#view.getFloat64(this.#take(8));
  }

  uuid(): string {
    this.#spend(heapCost.string + 22);
    const start = this.#take(16);
    // Made in one piece: text built by joining and replacing keeps its parts, at many times the size.
    const characters: number[] = [];
    for (let bit = 0; bit < 128; bit += 6) {
      const index = start + (bit >> 3);
      const pair = (this.#bytes[index]! << 8) | (bit < 120 ? this.#bytes[index + 1]! : 0);
      characters.push(base64Url.charCodeAt((pair >> (10 - (bit & 7))) & 0x3f));
    }
    return String.fromCharCode(...characters);
  }

  string(): string {
    return this.nullableString(false)!;
  }

  nullableString(nullable = true): string | null {
    const length = this.#length(this.flexible ? this.#varint() - 1 : this.int16(), nullable);
    if (length > 0x7fff) this.#fail(`a string of ${length} bytes is over Kafka's limit of 32767`);
    if (length < 0) return null;
    this.#spend(heapCost.string + 2 * length);
    return decodeUtf8(this.#slice(length));
  }

  bytes(): Uint8Array {
    return this.nullableBytes(false)!;
  }

  nullableBytes(nullable = true): Uint8Array | null {
    const length = this.#length(this.flexible ? this.#varint() - 1 : this.int32(), nullable);
    this.#spend(heapCost.view);
    return length < 0 ? null : this.#slice(length);
  }

  array<T>(read: (reader: Reader, version: number) => T): T[] {
    return this.nullableArray(read, false)!;
  }

  nullableArray<T>(read: (reader: Reader, version: number) => T, nullable = true): T[] | null {
    const count = this.#length(this.flexible ? this.#varint() - 1 : this.int32(), nullable);
    if (count < 0) return null;
    this.#spend(heapCost.array + count * heapCost.element);
    // Sized exactly: the first `push` would reserve seventeen places, and most arrays are short.
    // oxlint-disable-next-line unicorn/no-new-array
    const elements = new Array<T>(count);
    for (let index = 0; index < count; index++) elements[index] = read(this, this.#version);
    return elements;
  }

  nullableStruct<T>(read: (reader: Reader, version: number) => T): T | null {
    return this.int8() < 0 ? null : read(this, this.#version);
  }

  /** Reads the tagged fields that end a structure, through `known` where it has the tag. */
  tags<T extends Struct>(struct: T, known?: Record<number, false | (() => unknown)>): T {
    this.#spend(heapCost.struct);
    if (!this.flexible) return struct;
    const count = this.#length(this.#varint(), false);
    this.#spend(count * (heapCost.struct + heapCost.view));
    for (let index = 0; index < count; index++) {
      const tag = this.#varint();
      const size = this.#length(this.#varint(), false);
      const read = known?.[tag];
      if (read) {
        const outerEnd = this.#end;
        this.#end = this.#position + size;
        read();
        this.finish();
        this.#end = outerEnd;
      } else {
        (struct.unknownTags ??= []).push({ tag, data: this.#slice(size) });
      }
    }
    return struct;
  }

  /** The bytes not yet read. */
  rest(): Uint8Array {
    return this.#slice(this.#end - this.#position);
  }

  /** Leftover bytes mean that the two sides disagree on the layout, so nothing read can be trusted. */
  finish(): void {
    const left = this.#end - this.#position;
    if (left > 0) this.#fail(`${left} bytes are left over`);
  }

  #varint(): number {
    let value = 0;
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.int8();
      value += (byte & 0x7f) * 2 ** shift;
      if (byte >= 0 && value <= 0xffffffff) return value;
    }
    return this.#fail("a varint is longer than 32 bits");
  }

  /** Every element takes at least a byte, so this one check serves counts as well as lengths. */
  #length(length: number, nullable: boolean): number {
    const left = this.#end - this.#position;
    if (length > left) this.#fail(`a length of ${length} is more than the ${left} bytes left`);
    if (length < 0 && !nullable) this.#fail("a field that cannot be null is null");
    return length;
  }

  #spend(heapBytes: number): void {
    this.#heapBytesLeft -= heapBytes;
    if (this.#heapBytesLeft < 0) {
      this.#fail(`it would take over ${maxHeapBytes} bytes of memory`, "LIMIT_EXCEEDED");
    }
  }

  #slice(length: number): Uint8Array {
    return new Uint8Array(this.#bytes.buffer, this.#bytes.byteOffset + this.#take(length), length);
  }

  #take(length: number): number {
    const start = this.#position;
    if (start + length > this.#end) this.#fail("it is cut short");
    this.#position += length;
    return start;
  }

  #fail(reason: string, code = "CORRUPT_DATA"): never {
    const where = `${this.#subject} v${this.#version} at byte ${this.#position}`;
    throw new KafkaError(code, `Cannot decode ${where}: ${reason}.`);
  }
}
