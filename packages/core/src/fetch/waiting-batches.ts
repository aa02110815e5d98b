import type { Loan } from "../base/loan.ts";
import { RawBatch, regionOf, type Region } from "../records/raw-batch.ts";

/** What records share a buffer with, and so what keeping one keeps, unless its batch is larger. */
const pieceBytes = 64 * 1024;

/**
 * One partition's batches in one reply, until they are decoded. Whatever waits that long outlives
 * a collection or two and makes the heap grow, so it keeps only their bounds. They move out of the
 * reply a small piece at a time, and so late that the piece dies young with its records.
 */
export class WaitingBatches {
  readonly #loan: Loan | undefined;
  /** The start and end of each, in the reply's buffer. */
  readonly #bounds: number[] = [];
  #index = 0;
  #first: RawBatch | undefined;
  /** Bytes that are never reused, and where in the reply's buffer they start. */
  #piece: Region | undefined;
  #pieceStart: number;

  /** `batches` were scanned from `wire`, which lies in the reply that `loan` is for. */
  constructor(batches: RawBatch[], wire: Uint8Array, loan: Loan | undefined) {
    const base = (this.#pieceStart = wire.byteOffset);
    for (const { start, end } of batches) this.#bounds.push(base + start, base + end);
    if (!loan?.covers(wire)) this.#piece = batches[0]?.region;
    this.#loan = loan;
    if (loan) loan.holders++;
  }

  first(): RawBatch | undefined {
    const bounds = this.#bounds;
    if (this.#first || this.#index === bounds.length) return this.#first;
    let last = this.#index + 1;
    const start = bounds[this.#index]!;
    const end = bounds[last]!;
    if (!this.#piece || end > this.#pieceStart + this.#piece.bytes.length) {
      while (last + 2 < bounds.length && bounds[last + 2]! - start <= pieceBytes) last += 2;
      this.#piece = regionOf(this.#loan!.outlast(start, end, bounds[last]!));
      this.#pieceStart = start;
    }
    this.#first = new RawBatch(this.#piece, start - this.#pieceStart, end - this.#pieceStart);
    return this.#first;
  }

  shift(): void {
    this.#first = undefined;
    this.#index += 2;
  }

  /** Nothing more may be asked of it. */
  release(): void {
    this.#loan?.release();
  }
}
