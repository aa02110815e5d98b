import type { CodecName } from "./codec.ts";
import { cutShort } from "./errors.ts";

/** Walks a codec's framing. Every step past the end throws `CORRUPT_DATA`. */
export class Cursor {
  readonly bytes: Uint8Array;
  at = 0;
  private readonly codec: CodecName;

  constructor(codec: CodecName, bytes: Uint8Array) {
    this.codec = codec;
    this.bytes = bytes;
  }

  get isAtEnd(): boolean {
    return this.at === this.bytes.length;
  }

  /** Returns where the skipped bytes begin. */
  skip(size: number): number {
    if (size > this.bytes.length - this.at) throw cutShort(this.codec);
    const start = this.at;
    this.at += size;
    return start;
  }

  /** Unsigned. Eight bytes may lose precision, but only far above any size that is accepted. */
  littleEndian(size: number): number {
    const start = this.skip(size);
    let value = 0;
    for (let at = this.at - 1; at >= start; at--) value = value * 256 + this.bytes[at]!;
    return value;
  }

  /** Unsigned. */
  bigEndian(size: number): number {
    let value = 0;
    for (let at = this.skip(size); at < this.at; at++) value = value * 256 + this.bytes[at]!;
    return value;
  }
}
