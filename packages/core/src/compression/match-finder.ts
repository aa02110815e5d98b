import type { Memory } from "./memory.ts";

/** Finds repeats within a block of at most 64 KiB, as tools/kernels/assembly/matching.ts does. */
export class MatchFinder {
  /** Where the bytes that `find` stopped at were seen before. */
  source = 0;
  private readonly memory: Memory;
  /** From the hash of five bytes to the position in the block where they were last seen. */
  private readonly table = new Uint16Array(1 << 14);
  private blockStart = 0;
  private hashShift = 0;

  constructor(memory: Memory) {
    this.memory = memory;
  }

  beginBlock(start: number, end: number): void {
    // A short block gets a small table, since clearing it would otherwise be most of the work.
    const hashBits = Math.min(32 - Math.clz32((end - start) | 0xff), 14);
    this.table.fill(0, 0, 1 << hashBits);
    this.blockStart = start;
    this.hashShift = 32 - hashBits;
  }

  /** Notes the bytes at `at`, and returns the address that they displace from the table. */
  remember(at: number): number {
    const { view } = this.memory;
    // Hashing a fifth byte passes over the shortest matches, which save little and hide longer ones.
    const hash =
      Math.imul(view.getInt32(at, true), 0x9e3779b1) + Math.imul(view.getUint8(at + 4), 0x85ebca77);
    const slot = hash >>> this.hashShift;
    const previous = this.blockStart + this.table[slot]!;
    this.table[slot] = at - this.blockStart;
    return previous;
  }

  /** The first address from `at` to `last` whose four bytes are known to repeat, or 0. */
  find(at: number, last: number): number {
    const { view } = this.memory;
    // Strides lengthen with each miss, so that data that will not compress is passed quickly.
    for (let stride = 64; at <= last; stride++) {
      const candidate = this.remember(at);
      if (view.getInt32(candidate, true) === view.getInt32(at, true)) {
        this.source = candidate;
        return at;
      }
      at += stride >>> 6;
    }
    return 0;
  }

  /** Moves a match's start back over bytes that also repeat, no further than `first`. */
  extendBack(at: number, distance: number, first: number): number {
    const { bytes } = this.memory;
    const earliest = Math.max(first, this.blockStart + distance);
    while (at > earliest && bytes[at - 1] === bytes[at - 1 - distance]) at--;
    return at;
  }

  /** Where the bytes from `at` stop repeating, no further than `end`. */
  extendForward(at: number, distance: number, end: number): number {
    const { view } = this.memory;
    for (; at < end; at += 4) {
      // Big-endian, so that leading zeros count the bytes that agree.
      const differences = view.getInt32(at) ^ view.getInt32(at - distance);
      if (differences !== 0) return Math.min(at + (Math.clz32(differences) >>> 3), end);
    }
    return end;
  }
}
