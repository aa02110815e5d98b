import { join } from "#core/base/bytes.ts";
import {
  batchesHeaderBytes,
  frameHeaderBytes,
  pieceBytes,
} from "#core/connection/channel-protocol.ts";
import * as frameTypes from "#core/connection/frame-types.ts";
import type { Position } from "#core/fetch/progress.ts";
import type { RawBatch } from "#core/records/raw-batch.ts";
import { messageIn, toWireFrame, type WireFrame } from "../channels/wire-frame.ts";

/** All that a viewer is to get of the offsets from `from` up to `next`, framed once for every viewer. */
export interface Chunk {
  readonly from: bigint;
  readonly next: Position;
  readonly frames: readonly WireFrame[];
  /** Of the frames' payloads, which is what credit counts. */
  readonly bytes: number;
}

/** What a chunk takes beyond its bytes. */
const chunkOverheadBytes = 512;

const maxAgeMs = 10_000;

/** With `isKept` it is to stay in memory, and so shares none. */
export function toChunk(
  feed: number,
  from: bigint,
  batches: RawBatch[],
  next: Position,
  isKept = true,
): Chunk {
  const header = Buffer.alloc(batchesHeaderBytes);
  header.writeBigInt64BE(next.offset);
  header.writeInt32BE(next.leaderEpoch, 8);
  const parts = batches.map((batch) => batch.bytes);
  const bytes = parts.reduce((sum, part) => sum + part.length, header.length);
  const frames: WireFrame[] = [];
  // A batch that large is alone in its chunk.
  for (
    let large;
    (large = parts[0]) && large.length > pieceBytes;
    parts[0] = large.subarray(pieceBytes)
  )
    frames.push(toWireFrame(frameTypes.piece, feed, [large.subarray(0, pieceBytes)], isKept));
  frames.push(toWireFrame(frameTypes.batches, feed, [header, ...parts], isKept));
  return { from, next, frames, bytes };
}

/** The batches that a chunk's frames hold. */
export function batchBytesOf({ frames }: Chunk): Uint8Array {
  const payloads = frames.map((frame) => messageIn(frame).subarray(frameHeaderBytes));
  payloads.push(payloads.pop()!.subarray(batchesHeaderBytes));
  return join(payloads);
}

/** Copies the visible batches of one reply, which was asked for at `offset` and ends at `next`. */
export function toChunks(
  feed: number,
  offset: bigint,
  batches: RawBatch[],
  next: Position,
): Chunk[] {
  const chunks: Chunk[] = [];
  const first = batches[0];
  let from = first?.format === 2 && first.baseOffset < offset ? first.baseOffset : offset;
  let group: RawBatch[] = [];
  let bytes = 0;
  for (const batch of batches) {
    const last = group.at(-1);
    if (last && bytes + batch.end - batch.start > pieceBytes) {
      chunks.push(
        toChunk(feed, from, group, { offset: last.nextOffset, leaderEpoch: last.leaderEpoch }),
      );
      [from, group, bytes] = [last.nextOffset, [], 0];
    }
    group.push(batch);
    bytes += batch.end - batch.start;
  }
  chunks.push(toChunk(feed, from, group, next));
  return chunks;
}

/** The one byte budget of all rings. The chunks that were added first go first. */
export class RingBudget {
  bytes = 0;
  readonly #maxBytes: number;
  readonly #chunks = new Map<Chunk, { ring: Ring; addedAt: number }>();

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  add(chunk: Chunk, ring: Ring): void {
    this.#chunks.set(chunk, { ring, addedAt: performance.now() });
    this.bytes += chunk.bytes + chunkOverheadBytes;
  }

  forget(chunk: Chunk): void {
    if (this.#chunks.delete(chunk)) this.bytes -= chunk.bytes + chunkOverheadBytes;
  }

  /** No fetch tells of compaction, so a ring holds nothing for long. */
  expire(): void {
    const oldest = performance.now() - maxAgeMs;
    for (const [chunk, { ring, addedAt }] of this.#chunks) {
      if (addedAt > oldest) return;
      ring.remove(chunk);
    }
  }

  /** For once the viewers have had their turn, so that even a chunk over the budget reaches those who wait. */
  trim(): void {
    if (this.bytes <= this.#maxBytes) return;
    // A run goes at a time, since finding a map's first entry is slow after many deletions.
    for (const [chunk, { ring }] of this.#chunks) {
      ring.remove(chunk);
      if (this.bytes <= this.#maxBytes * 0.95) return;
    }
  }
}

/** One feed's recent chunks, in order of offset. There may be holes between them, and they may overlap. */
export class Ring {
  readonly #budget: RingBudget;
  #chunks: Chunk[] = [];

  constructor(budget: RingBudget) {
    this.#budget = budget;
  }

  find(offset: bigint): Chunk | undefined {
    const chunk = this.#chunks[this.#after(offset) - 1];
    return chunk && chunk.next.offset > offset ? chunk : undefined;
  }

  add(chunk: Chunk): void {
    // Those within it would hide it from `find`.
    let index = this.#after(chunk.from);
    for (let inner; (inner = this.#chunks[index]) && inner.next.offset <= chunk.next.offset;)
      this.remove(inner);
    index = this.#after(chunk.from);
    this.#chunks.splice(index, 0, chunk);
    this.#budget.add(chunk, this);
  }

  remove(chunk: Chunk): void {
    const index = this.#chunks.lastIndexOf(chunk, this.#after(chunk.from) - 1);
    if (index === 0) this.#chunks.shift();
    else if (index > 0) this.#chunks.splice(index, 1);
    this.#budget.forget(chunk);
  }

  clear(): void {
    for (const chunk of this.#chunks) this.#budget.forget(chunk);
    this.#chunks = [];
  }

  /** The index of the first chunk that starts after `offset`. Live viewers ask for the last. */
  #after(offset: bigint): number {
    const chunks = this.#chunks;
    let [low, high] = [0, chunks.length];
    if (high === 0 || chunks[high - 1]!.from <= offset) return high;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (chunks[middle]!.from <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
