import { viewOf } from "#core/base/bytes.ts";
import * as layout from "#core/records/batch-layout.ts";
import { ProducerStates } from "./producer-states.ts";

export interface StoredBatch {
  readonly bytes: Uint8Array;
  readonly baseOffset: bigint;
  readonly nextOffset: bigint;
  readonly maxTimestamp: number;
}

/** A full log is cut back this far, so that not every append has to move the whole array. */
const keptShare = 0.9;

/** One partition's batches. Replicas never lag, so the high watermark is the end. */
export class Log {
  readonly producers: ProducerStates = new ProducerStates();
  readonly batches: StoredBatch[] = [];
  startOffset = 0n;
  endOffset = 0n;
  size = 0;
  readonly #maxBytes: number;
  /** Where each leader epoch began, by epoch. */
  readonly #epochStarts: bigint[] = [0n];

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get lastStableOffset(): bigint {
    const firstOpen = this.producers.firstOpenOffset() ?? this.endOffset;
    return firstOpen > this.startOffset ? firstOpen : this.startOffset;
  }

  visibleEnd(isolationLevel: number): bigint {
    return isolationLevel === 1 ? this.lastStableOffset : this.endOffset;
  }

  /** Takes ownership of `bytes`. The offset and epoch that it writes lie outside the checksum. */
  append(bytes: Uint8Array): StoredBatch {
    const view = viewOf(bytes);
    const baseOffset = this.endOffset;
    view.setBigInt64(0, baseOffset);
    view.setInt32(layout.leaderEpochAt, this.#epochStarts.length - 1);
    this.endOffset += BigInt(view.getInt32(layout.lastOffsetDeltaAt) + 1);
    const maxTimestamp = Number(view.getBigInt64(layout.maxTimestampAt));
    const batch = { bytes, baseOffset, nextOffset: this.endOffset, maxTimestamp };
    this.batches.push(batch);
    this.size += bytes.length;
    if (this.size > this.#maxBytes) this.#makeRoom();
    return batch;
  }

  /** Whole batches, from the one that holds `offset`. With `atLeastOne` the first may be too large. */
  read(offset: bigint, end: bigint, maxBytes: number, atLeastOne: boolean): StoredBatch[] {
    const found: StoredBatch[] = [];
    let left = maxBytes;
    for (let index = this.#indexOf(offset); index < this.batches.length; index++) {
      const batch = this.batches[index]!;
      left -= batch.bytes.length;
      if (batch.baseOffset >= end || (left < 0 && (found.length > 0 || !atLeastOne))) break;
      found.push(batch);
    }
    return found;
  }

  /** Gives each batch the bytes that `rewrite` gives, or with `undefined` removes it. */
  rewrite(rewrite: (batch: StoredBatch) => Uint8Array | undefined): void {
    for (const batch of this.batches.splice(0)) {
      const bytes = rewrite(batch);
      this.size += (bytes?.length ?? 0) - batch.bytes.length;
      if (!bytes) continue;
      const maxTimestamp = Number(viewOf(bytes).getBigInt64(layout.maxTimestampAt));
      this.batches.push({ ...batch, bytes, maxTimestamp });
    }
  }

  deleteBefore(offset: bigint): void {
    if (offset <= this.startOffset) return;
    this.startOffset = offset;
    for (const { bytes } of this.batches.splice(0, this.#indexOf(offset))) {
      this.size -= bytes.length;
    }
    this.producers.forgetAbortedBefore(offset);
  }

  /** The log is a single segment, and Kafka removes a segment only once all of it is old. */
  expireBefore(time: number): void {
    if (this.batches.every(({ maxTimestamp }) => maxTimestamp < time)) {
      this.deleteBefore(this.endOffset);
    }
  }

  beginEpoch(epoch: number): void {
    this.#epochStarts[epoch] = this.endOffset;
  }

  epochAt(offset: bigint): number {
    return this.#epochStarts.findLastIndex((start) => start <= offset);
  }

  /** `undefined` for an epoch that has not begun. */
  endOfEpoch(epoch: number): bigint | undefined {
    if (this.#epochStarts[epoch] === undefined) return undefined;
    return this.#epochStarts[epoch + 1] ?? this.endOffset;
  }

  /** The newest batch always stays. */
  #makeRoom(): void {
    let first = 0;
    let size = this.size;
    while (size > this.#maxBytes * keptShare && first < this.batches.length - 1) {
      size -= this.batches[first++]!.bytes.length;
    }
    this.deleteBefore(this.batches[first]!.baseOffset);
  }

  #indexOf(offset: bigint): number {
    let [low, high] = [0, this.batches.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.batches[middle]!.nextOffset <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
