import type { Loan } from "../base/loan.ts";
import type { BatchDecoder } from "../records/batch-decoder.ts";
import type { RawBatch } from "../records/raw-batch.ts";
import type { KafkaRecord } from "../records/record.ts";
import type { Cursor } from "./cursor.ts";
import { unreadableAt } from "./unreadable.ts";
import { positionAt, type AnyRecord, type Position, type Progress } from "./progress.ts";
import { WaitingBatches } from "./waiting-batches.ts";

interface Entry {
  cursor: Cursor;
  batches: WaitingBatches;
  next: Position;
  bytes: number;
}

/** A run of one partition's records that has left the buffer, and is not yet deserialized. */
export interface Slice {
  cursor: Cursor;
  records: AnyRecord[];
}

const sliceBytes = 1024 * 1024;
/** What a waiting batch takes beyond its bytes, which counts when batches are tiny. */
const batchOverheadBytes = 24;

/** Fetched batches in order of arrival. They stay encoded, and compressed, until they are wanted. */
export class FetchBuffer {
  bytes = 0;
  /** Small slices die young, which is the cheap way to die, and keep each turn of the event loop short. */
  sliceRecords = 500;
  /** A reader's filter, where no bridge applies it. */
  declare keeps?: (record: KafkaRecord) => boolean;
  readonly #decoder: BatchDecoder;
  readonly #entries = new Set<Entry>();

  constructor(decoder: BatchDecoder) {
    this.#decoder = decoder;
  }

  /** Without a `loan`, the bytes of `wire` are never reused. */
  add(cursor: Cursor, batches: RawBatch[], next: Position, wire: Uint8Array, loan?: Loan): void {
    const bytes = wire.length + batches.length * batchOverheadBytes;
    this.#entries.add({ cursor, batches: new WaitingBatches(batches, wire, loan), next, bytes });
    this.bytes += bytes;
    cursor.buffered++;
    cursor.progress.buffer(next);
  }

  drop(cursor: Cursor): void {
    if (cursor.buffered === 0) return;
    for (const entry of this.#entries) if (entry.cursor === cursor) this.#remove(entry);
  }

  /**
   * Decodes the oldest records of a partition that `accepts` takes. Gives a promise instead when it
   * must be asked again, as after loading a codec. A batch that cannot be decoded stops its partition there, with a failure.
   */
  take(accepts?: (cursor: Cursor) => boolean): Slice | Promise<void> | undefined {
    for (const entry of this.#entries) {
      const { cursor } = entry;
      if (cursor.progress.hasSlice || (accepts && !accepts(cursor))) continue;
      while (this.#entries.has(entry)) {
        const batch = entry.batches.first();
        if (batch && !this.#decoder.canDecode(batch)) {
          return this.#decoder.loadFor(batch).catch((thrown: unknown) => this.#fail(entry, thrown));
        }
        const records = this.#decode(entry);
        if (records.length === 0) {
          // A filter may pass nothing of all that is buffered, which is too much for one turn.
          if (this.keeps) return Promise.resolve();
          continue;
        }
        cursor.progress.fill(records, batch!.leaderEpoch);
        return { cursor, records };
      }
    }
    return undefined;
  }

  #decode(entry: Entry): KafkaRecord[] {
    const { cursor, batches } = entry;
    const { progress } = cursor;
    const decoder = this.#decoder;
    const byteLimit = decoder.decodedBytes + sliceBytes;
    const leaderEpoch = batches.first()?.leaderEpoch;
    let records: KafkaRecord[] = [];

    for (
      let batch;
      !progress.hasReached(progress.taken.offset) && (batch = batches.first());
      batches.shift()
    ) {
      const isFull = records.length >= this.sliceRecords || decoder.decodedBytes >= byteLimit;
      if (isFull || batch.leaderEpoch !== leaderEpoch || !decoder.canDecode(batch)) return records;
      try {
        let decoded = within(decoder.decode(batch, cursor), progress);
        if (this.keeps) decoded = decoded.filter(this.keeps);
        if (records.length === 0) records = decoded;
        else for (const record of decoded) records.push(record);
      } catch (thrown) {
        this.#fail(entry, thrown);
        return records;
      }
      progress.take(positionAt(batch.nextOffset, batch.leaderEpoch));
    }
    progress.take(entry.next);
    this.#remove(entry);
    return records;
  }

  #fail(entry: Entry, thrown: unknown): void {
    if (!this.#entries.has(entry)) return;
    const { cursor } = entry;
    const { format, baseOffset } = entry.batches.first()!;
    const { offset } = cursor.progress.taken;
    cursor.progress.withdraw();
    cursor.failure = unreadableAt(
      cursor,
      format === 2 && baseOffset > offset ? baseOffset : offset,
      thrown,
    );
  }

  #remove(entry: Entry): void {
    this.#entries.delete(entry);
    this.bytes -= entry.bytes;
    entry.cursor.buffered--;
    entry.batches.release();
  }
}

/** A fetch gives whole batches, which may begin before the position and run past the stop. */
function within(records: KafkaRecord[], progress: Progress): KafkaRecord[] {
  const isWanted = ({ offset }: KafkaRecord): boolean =>
    offset >= progress.taken.offset && !progress.hasReached(offset);
  const isWhole = records.length === 0 || (isWanted(records[0]!) && isWanted(records.at(-1)!));
  return isWhole ? records : records.filter(isWanted);
}
