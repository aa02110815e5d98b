import { gzipSync } from "node:zlib";
import { positionAt, type Position } from "#core/fetch/progress.ts";
import type { BatchCodec } from "#core/records/batch-builder.ts";
import { rebatch } from "#core/records/rebatch.ts";
import type { Header } from "#core/records/record.ts";
import { toChunk, type Chunk } from "../ring.ts";
import { bytesOf, sizeOf, type Row } from "./compacted-log.ts";

/** Of keys and values in one frame. Small frames let a slow viewer's credit be followed closely. */
const chunkBytes = 64 * 1024;
/** Under this, compressing saves less than a page pays to load the codec. */
const leastCompressedBytes = 16 * 1024;

const gzip: BatchCodec = {
  name: "gzip",
  compressor: { compress: (input) => gzipSync(input, { level: 1 }) },
};

const toBytes = (text: string | null): Buffer | null =>
  text === null ? null : Buffer.from(text, "latin1");

interface Piece {
  from: bigint;
  next: Position;
  bytes: number;
  /** Its rows, until the first viewer comes to it. */
  content: Row[] | Chunk;
}

/**
 * The rows that changed from `from` up to `next`, as they were at one moment. A viewer goes through a
 * whole snapshot before it takes the next, so a key that changes all the time is not put off for ever.
 */
export class Snapshot {
  readonly from: bigint;
  readonly next: Position;
  readonly takenAt = performance.now();
  /** The most that it can come to hold. */
  readonly bytes: number;
  usedAt = this.takenAt;
  readonly #feed: number;
  #pieces: Piece[] = [];

  constructor(feed: number, rows: Row[], from: bigint, next: Position) {
    this.#feed = feed;
    this.from = from;
    this.next = next;
    let piece = { from, next, bytes: 0, content: [] as Row[] };
    let bytes = 1024;
    this.#pieces.push(piece);
    for (const row of rows) {
      const size = sizeOf(row);
      if (piece.bytes > 0 && piece.bytes + size > chunkBytes) {
        piece.next = positionAt(row.offset);
        this.#pieces.push((piece = { from: row.offset, next, bytes: 0, content: [] }));
      }
      piece.content.push(row);
      piece.bytes += size;
      bytes += bytesOf(row);
    }
    this.bytes = bytes;
  }

  holds(offset: bigint): boolean {
    return this.#pieces.length > 0 && this.from <= offset && offset < this.next.offset;
  }

  /** Needs `holds(offset)`. Each chunk is framed once, for all who share the snapshot. */
  chunkAt(offset: bigint): Chunk {
    const piece = this.#pieces.find(({ next }) => next.offset > offset)!;
    this.usedAt = performance.now();
    if (!Array.isArray(piece.content)) return piece.content;
    const records = piece.content.map((row) => ({
      offset: row.offset,
      timestamp: -1,
      key: toBytes(row.key),
      value: toBytes(row.value),
      headers: row.headers.map(([name, value]): Header => [name, toBytes(value)]),
    }));
    const batches = rebatch(records, -1, piece.bytes < leastCompressedBytes ? undefined : gzip);
    return (piece.content = toChunk(this.#feed, piece.from, batches, piece.next, true));
  }

  /** Its viewers take a newer one, from where they are. */
  drop(): void {
    this.#pieces = [];
  }
}
