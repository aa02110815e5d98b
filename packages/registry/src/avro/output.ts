import { encodeUtf8 } from "#core/base/utf8.ts";
import { Output } from "../output.ts";

/** Up to this length, a loop over ASCII beats a call into the host. */
const shortText = 63;

/** Writes Avro's primitives. */
export class AvroOutput extends Output {
  depth = 0;

  int(value: number): void {
    this.reserve(5);
    const { bytes } = this;
    let rest = ((value << 1) ^ (value >> 31)) >>> 0;
    for (; rest >= 0x80; rest >>>= 7) bytes[this.position++] = rest | 0x80;
    bytes[this.position++] = rest;
  }

  /** An integer of 64 bits. */
  long(value: number | bigint): void {
    this.reserve(10);
    const { bytes } = this;
    if (value > -(2 ** 52) && value < 2 ** 52) {
      const number = Number(value);
      let rest = number < 0 ? -number * 2 - 1 : number * 2;
      for (; rest >= 0x80; rest = Math.floor(rest / 0x80))
        bytes[this.position++] = (rest % 0x80) | 0x80;
      bytes[this.position++] = rest;
      return;
    }
    let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
    for (; rest >= 0x80n; rest >>= 7n) bytes[this.position++] = Number(rest & 0x7fn) | 0x80;
    bytes[this.position++] = Number(rest);
  }

  float(value: number, size: 4 | 8): void {
    this.reserve(size);
    if (size === 4) this.view.setFloat32(this.position, value, true);
    else this.view.setFloat64(this.position, value, true);
    this.position += size;
  }

  sized(bytes: Uint8Array): void {
    this.int(bytes.length);
    this.raw(bytes);
  }

  string(text: string): void {
    const { length } = text;
    if (length <= shortText) {
      this.reserve(length + 1);
      const { bytes, position } = this;
      let seen = 0;
      bytes[position] = length << 1;
      for (let index = 0; index < length; index++) {
        const unit = text.charCodeAt(index);
        seen |= unit;
        bytes[position + 1 + index] = unit;
      }
      if (seen < 0x80) return void (this.position += length + 1);
    }
    this.sized(encodeUtf8(text));
  }
}
