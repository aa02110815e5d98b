import type { Buffers } from "./buffer-pool.ts";

/** Under this size a buffer of its own costs less than borrowing one. */
const leastLoanBytes = 32 * 1024;

/** One frame's buffer, which goes back to its pool when the last of its holders has released it. */
export class Loan {
  holders = 1;
  readonly #pool: Buffers;
  /** Absent for a frame too small to borrow for, whose bytes are never reused. */
  #buffer: Uint8Array | undefined;
  /** Stretches of the frame that also lie in buffers which are never reused, by where they start. */
  readonly #lasting: [start: number, bytes: Uint8Array][] = [];

  constructor(pool: Buffers) {
    this.#pool = pool;
  }

  readonly allocate = (length: number): Uint8Array =>
    length < leastLoanBytes
      ? new Uint8Array(length)
      : (this.#buffer = this.#pool.take(length)).subarray(0, length);

  /** Tells it that the frame's bytes from `start` came in a chunk that it may keep. */
  keep(start: number, bytes: Uint8Array): void {
    if (bytes.length >= leastLoanBytes) this.#lasting.push([start, bytes]);
  }

  /** Whether these bytes will be overwritten after the release. */
  covers(bytes: Uint8Array): boolean {
    return bytes.buffer === this.#buffer?.buffer;
  }

  /**
   * The frame's bytes from `start`, in memory that is never reused: at least up to `end`, and if
   * they must be copied, up to `likelyEnd`.
   */
  outlast(start: number, end: number, likelyEnd: number): Uint8Array {
    for (const [from, bytes] of this.#lasting) {
      if (from <= start && end <= from + bytes.length) return bytes.subarray(start - from);
      if (from > start) likelyEnd = Math.min(likelyEnd, Math.max(end, from));
    }
    // Unlike `slice`, the constructor does not first fill the copy with zeros.
    return new Uint8Array(this.#buffer!.subarray(start, likelyEnd));
  }

  release(): void {
    if (--this.holders === 0 && this.#buffer) this.#pool.give(this.#buffer);
  }
}
