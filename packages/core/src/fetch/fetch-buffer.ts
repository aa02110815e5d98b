import type { Loan } from "../base/loan.ts";
import { noBytes } from "../base/bytes.ts";
import type { BatchDecoder } from "../records/batch-decoder.ts";
import type { RawBatch } from "../records/batch-scan.ts";
import type { KafkaRecord } from "../records/record.ts";
import type { Cursor, Position, Slice } from "./cursor.ts";
import { unreadableAt } from "./partition-reply.ts";

interface Entry {
  cursor: Cursor;
  batches: RawBatch[];
  /** The first batch not yet decoded. */
  index: number;
  next: Position;
  bytes: number;
  /** The reply that the batches lie in. */
  loan: Loan;
}

/** Small slices die young, which is the cheap way to die, and keep each turn of the event loop short. */
const sliceRecords = 500;
const sliceBytes = 1024 * 1024;
/** What records share a buffer with, and so what keeping one keeps, unless its batch is larger. */
const copyBytes = 64 * 1024;
/** What a scanned batch takes beyond its bytes, which counts when batches are tiny. */
const batchOverheadBytes = 256;

/** Fetched batches in order of arrival. They stay encoded, and compressed, until they are wanted. */
export class FetchBuffer {
  bytes = 0;
  readonly #decoder: BatchDecoder;
  readonly #entries = new Set<Entry>();

  constructor(decoder: BatchDecoder) {
    this.#decoder = decoder;
  }

  add(cursor: Cursor, batches: RawBatch[], next: Position, wireBytes: number, loan: Loan): void {
    const bytes = wireBytes + batches.length * batchOverheadBytes;
    this.#entries.add({ cursor, batches, index: 0, next, bytes, loan });
    loan.holders++;
    this.bytes += bytes;
    cursor.buffered++;
  }

  drop(cursor: Cursor): void {
    if (cursor.buffered === 0) return;
    for (const entry of this.#entries) if (entry.cursor === cursor) this.#remove(entry);
  }

  /**
   * Decodes the oldest records of a partition that `accepts` takes. Gives a promise instead when a
   * codec must load first. A batch that cannot be decoded stops its partition there, with a failure.
   */
  take(accepts?: (cursor: Cursor) => boolean): Slice | Promise<void> | undefined {
    for (const entry of this.#entries) {
      const { cursor } = entry;
      if (accepts && !accepts(cursor)) continue;
      while (this.#entries.has(entry)) {
        const batch = entry.batches[entry.index];
        if (batch && !this.#decoder.canDecode(batch)) {
          return this.#decoder.loadFor(batch).catch((thrown: unknown) => this.#fail(entry, thrown));
        }
        const records = this.#decode(entry);
        if (records.length === 0) continue;
        cursor.slice = {
          cursor,
          records,
          firstOffset: records[0]!.offset,
          index: 0,
          end: records.length,
          leaderEpoch: batch!.leaderEpoch,
        };
        return cursor.slice;
      }
    }
    return undefined;
  }

  #decode(entry: Entry): KafkaRecord[] {
    const { cursor, batches } = entry;
    const decoder = this.#decoder;
    const byteLimit = decoder.decodedBytes + sliceBytes;
    const leaderEpoch = batches[entry.index]?.leaderEpoch;
    let records: KafkaRecord[] = [];

    for (; entry.index < batches.length && !cursor.hasReached(cursor.taken); entry.index++) {
      const batch = batches[entry.index]!;
      const isFull = records.length >= sliceRecords || decoder.decodedBytes >= byteLimit;
      if (isFull || batch.leaderEpoch !== leaderEpoch || !decoder.canDecode(batch)) return records;
      try {
        if (entry.loan.covers(batch.bytes)) moveOut(entry);
        const decoded = within(decoder.decode(batch, cursor), cursor);
        if (records.length === 0) records = decoded;
        else for (const record of decoded) records.push(record);
      } catch (thrown) {
        this.#fail(entry, thrown);
        return records;
      }
      advance(cursor, { offset: batch.nextOffset, leaderEpoch: batch.leaderEpoch });
      batch.bytes = noBytes;
    }
    advance(cursor, entry.next);
    this.#remove(entry);
    return records;
  }

  #fail(entry: Entry, thrown: unknown): void {
    if (!this.#entries.has(entry)) return;
    const { cursor } = entry;
    const { format, baseOffset } = entry.batches[entry.index]!;
    const offset =
      format === 2 && baseOffset > cursor.taken.offset ? baseOffset : cursor.taken.offset;
    this.drop(cursor);
    cursor.restartAt(cursor.taken);
    cursor.failure = unreadableAt(cursor, offset, thrown);
  }

  #remove(entry: Entry): void {
    this.#entries.delete(entry);
    this.bytes -= entry.bytes;
    entry.cursor.buffered--;
    entry.loan.release();
  }
}

/**
 * Moves the next few batches out of a reply that will be reused, for their records to view. A copy
 * that is small and made so late dies young, where a whole reply would wait for a full collection.
 */
function moveOut({ batches, index, loan }: Entry): void {
  const endOf = ({ bytes }: RawBatch): number => bytes.byteOffset + bytes.length;
  const start = batches[index]!.bytes.byteOffset;
  let last = index;
  while (last + 1 < batches.length && endOf(batches[last + 1]!) - start <= copyBytes) last++;
  const moved = loan.outlast(start, endOf(batches[index]!), endOf(batches[last]!));
  for (const batch of batches.slice(index, last + 1)) {
    const [from, to] = [batch.bytes.byteOffset - start, endOf(batch) - start];
    if (to <= moved.length) batch.bytes = moved.subarray(from, to);
  }
}

function advance(cursor: Cursor, to: Position): void {
  if (cursor.hasReached(cursor.taken)) return;
  cursor.taken = cursor.hasReached(to) ? { ...to, offset: cursor.stopAt as bigint } : to;
}

/** A fetch gives whole batches, which may begin before the position and run past the stop. */
function within(records: KafkaRecord[], cursor: Cursor): KafkaRecord[] {
  const isWanted = ({ offset }: KafkaRecord): boolean =>
    offset >= cursor.taken.offset && !cursor.hasReached({ offset, leaderEpoch: -1 });
  const isWhole = records.length === 0 || (isWanted(records[0]!) && isWanted(records.at(-1)!));
  return isWhole ? records : records.filter(isWanted);
}
