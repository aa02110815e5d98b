import { viewOf } from "../base/bytes.ts";
import { allocate } from "./bytes.ts";
import { outOfMemory } from "./errors.ts";

/** Copies move whole words and may overrun their ends, so this much follows what is reserved. */
export const spareBytes = 64;

/** Memory that one large batch has grown past this is let go, not kept for the next batch. */
export const maxKeptBytes = 8 * 1024 * 1024;

/** Addresses must stay positive as signed 32-bit integers. */
const maxCapacity = 0x7fff0000;

/** Scratch space that is addressed like WebAssembly's memory. Growing replaces both views. */
export class Memory {
  bytes: Uint8Array = new Uint8Array(0);
  view: DataView = viewOf(this.bytes);

  /** Grows by half at least, so that reserving block by block takes linear time. */
  static capacityFor(size: number, current: number): number {
    if (size + spareBytes > maxCapacity) throw outOfMemory(size);
    return Math.min(Math.max(size + spareBytes, current + (current >>> 1)), maxCapacity);
  }

  reserve(size: number): Uint8Array {
    if (size + spareBytes > this.bytes.length) {
      const grown = allocate(Memory.capacityFor(size, this.bytes.length));
      grown.set(this.bytes);
      this.bytes = grown;
      this.view = viewOf(grown);
    }
    return this.bytes;
  }

  /** Source and target must not overlap. */
  copyLiteral(source: number, target: number, length: number): void {
    if (length > 128) {
      this.bytes.copyWithin(target, source, source + length);
    } else {
      this.copyWords(source, target, length);
    }
  }

  /** Repeats the bytes that begin `distance` before `target`, which the copy may itself extend. */
  copyMatch(target: number, distance: number, length: number): void {
    const source = target - distance;
    if (distance >= 4) {
      this.copyWords(source, target, length);
      return;
    }
    const { bytes } = this;
    for (let done = 0; done < length; done++) bytes[target + done] = bytes[source + done]!;
  }

  private copyWords(source: number, target: number, length: number): void {
    const { view } = this;
    for (let done = 0; done < length; done += 8) {
      view.setInt32(target + done, view.getInt32(source + done, true), true);
      view.setInt32(target + done + 4, view.getInt32(source + done + 4, true), true);
    }
  }
}
