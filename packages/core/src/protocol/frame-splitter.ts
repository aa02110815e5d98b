import { KafkaError } from "../base/kafka-error.ts";
import type { Loan } from "../base/loan.ts";

/** Cuts a stream of chunks into length-prefixed frames. Chunk boundaries mean nothing. */
export class FrameSplitter {
  readonly #maxBytes: number;
  readonly #onFrame: (frame: Uint8Array) => void;
  readonly #nextLoan: (() => Loan | undefined) | undefined;
  #loan: Loan | undefined;
  #length = 0;
  #frame: Uint8Array | undefined;
  /** Bytes held of the frame, or of its length while there is no frame yet. */
  #filled = 0;

  /** Each frame comes without its length, in its loan if it has one, or else in a buffer that is never reused. */
  constructor(
    maxBytes: number,
    onFrame: (frame: Uint8Array) => void,
    nextLoan?: () => Loan | undefined,
  ) {
    this.#nextLoan = nextLoan;
    this.#maxBytes = maxBytes;
    this.#onFrame = onFrame;
  }

  /** Copies what it needs, so without `mayKeep` the caller may reuse `chunk`. After a throw the stream is lost. */
  push(chunk: Uint8Array, mayKeep = false): void {
    let position = 0;
    while (position < chunk.length) {
      if (!this.#frame) {
        this.#length = ((this.#length << 8) | chunk[position++]!) >>> 0;
        if (++this.#filled < 4) continue;
        if (this.#length > this.#maxBytes) throw frameTooLarge(this.#length, this.#maxBytes);
        this.#loan = this.#nextLoan?.();
        this.#frame = this.#loan?.allocate(this.#length) ?? new Uint8Array(this.#length);
        this.#filled = 0;
      }
      const frame = this.#frame;
      const count = Math.min(frame.length - this.#filled, chunk.length - position);
      const piece = chunk.subarray(position, position + count);
      frame.set(piece, this.#filled);
      if (mayKeep) this.#loan?.keep(this.#filled, piece);
      position += count;
      this.#filled += count;
      if (this.#filled === frame.length) {
        this.#frame = this.#loan = undefined;
        this.#filled = 0;
        this.#onFrame(frame);
      }
    }
  }
}

/** Another protocol's first four bytes, read as a length, are always hundreds of megabytes. */
function frameTooLarge(length: number, maxBytes: number): KafkaError {
  const mismatch = (cause: string): KafkaError => new KafkaError("PROTOCOL_MISMATCH", cause);
  if (length >>> 16 === 0x1503 || length >>> 16 === 0x1603) {
    return mismatch("It answered in TLS, so this port expects TLS. Set the `tls` option.");
  }
  if (length === 0x48545450) {
    return mismatch(
      "It answered in HTTP, so this is not a Kafka port. If it is a bridge, use the `bridge` option.",
    );
  }
  return new KafkaError(
    "LIMIT_EXCEEDED",
    `A frame of ${length} bytes is over the limit of ${maxBytes}. ` +
      "Check that this is a Kafka port, or raise `maxFrameBytes`.",
  );
}
