import { decodeUtf8 } from "#core/base/utf8.ts";

export const maxValueDepth = 500;

/** An item may take no bytes, so a payload's size alone does not bound what it makes. */
const leastElements = 10_000;
const elementsPerByte = 32;

/** Up to this length, a loop over ASCII beats a call into the host. */
const shortText = 40;
const units = /* @__PURE__ */ Array.from({ length: shortText + 1 }, (_, length) =>
  Array.from({ length }, () => 0),
);

const scratch = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

export const cutShort = (): Error =>
  new RangeError("Its Avro ends too soon, or has a wrong length");

/** Reads the primitives of one payload. */
export class Input {
  bytes: Uint8Array;
  position: number;
  depth = 0;
  #elementsLeft: number;

  constructor(
    bytes: Uint8Array,
    position: number,
    elementsLeft = leastElements + bytes.length * elementsPerByte,
  ) {
    this.bytes = bytes;
    this.position = position;
    this.#elementsLeft = elementsLeft;
  }

  /** Before so many fields or items are made. */
  spend(count: number): void {
    if ((this.#elementsLeft -= count) < 0)
      throw new RangeError("Its Avro holds too many items for its size");
  }

  enter(fields: number): void {
    this.spend(fields + 1);
    if (++this.depth > maxValueDepth)
      throw new RangeError(`Its Avro is nested over ${maxValueDepth} records deep`);
  }

  boolean(): boolean {
    const byte = this.bytes[this.position++];
    if (byte === undefined) throw cutShort();
    return byte === 1;
  }

  int(): number {
    const { bytes } = this;
    let byte = bytes[this.position++]!;
    if (byte < 0x80) return (byte >>> 1) ^ -(byte & 1);
    let value = byte & 0x7f;
    // Past the end a byte is `undefined`, which is not under 0x80.
    for (let shift = 7; shift < 35; shift += 7) {
      byte = bytes[this.position++]!;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    throw cutShort();
  }

  /** A number if it is a safe integer, since those are several times as fast to make. */
  long(): number | bigint {
    const { bytes, position: start } = this;
    let byte = bytes[this.position++]!;
    const isNegative = byte & 1;
    let value = (byte & 0x7f) >>> 1;
    for (let scale = 64; !(byte < 0x80); scale *= 128) {
      if (scale > 2 ** 62) throw cutShort();
      byte = bytes[this.position++]!;
      value += (byte & 0x7f) * scale;
    }
    if (value + isNegative <= Number.MAX_SAFE_INTEGER) return isNegative ? -value - 1 : value;
    let exact = 0n;
    for (let at = this.position - 1; at >= start; at--)
      exact = (exact << 7n) | BigInt(bytes[at]! & 0x7f);
    exact = BigInt.asUintN(64, exact);
    return (exact >> 1n) ^ -(exact & 1n);
  }

  float(size: 4 | 8): number {
    const { bytes } = this;
    const start = this.#advance(size);
    for (let index = 0; index < size; index++) scratch.setUint8(index, bytes[start + index]!);
    return size === 4 ? scratch.getFloat32(0, true) : scratch.getFloat64(0, true);
  }

  /** A copy, so that keeping a field does not keep the reply that it came in. */
  fixed(length: number): Uint8Array {
    const start = this.#advance(length);
    return new Uint8Array(this.bytes.subarray(start, start + length));
  }

  string(): string {
    const { bytes } = this;
    const length = this.int();
    const start = this.#advance(length);
    if (length <= shortText) {
      const codes = units[length]!;
      let seen = 0;
      for (let index = 0; index < length; index++) seen |= codes[index] = bytes[start + index]!;
      if (seen < 0x80) return String.fromCharCode.apply(null, codes);
    }
    return decodeUtf8(bytes.subarray(start, start + length));
  }

  /** The number of items in the next block of an array or a map, which is 0 at its end. */
  block(): number {
    let count = Number(this.long());
    if (count < 0) {
      count = -count;
      // The block's size in bytes, which is only for skipping it.
      this.long();
    }
    this.spend(count);
    return count;
  }

  #advance(length: number): number {
    const start = this.position;
    if (length < 0 || length > this.bytes.length - start) throw cutShort();
    this.position = start + length;
    return start;
  }
}
