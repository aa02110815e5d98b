import { describePartition } from "#core/base/describe.ts";
import { KafkaError, toKafkaError } from "#core/base/kafka-error.ts";
import { placeOf, type TopicPartition } from "#core/base/topic-partition.ts";
import { positionAt, type Position } from "#core/fetch/progress.ts";
import { unreadableAt } from "#core/fetch/unreadable.ts";
import type { BatchDecoder } from "#core/records/batch-decoder.ts";
import { scanBatches } from "#core/records/batch-scan.ts";
import { toByteString } from "#core/records/filter-matcher.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { loadedDecoder, maxOpenedBytes } from "../loaded-decoder.ts";
import { batchBytesOf, type Chunk } from "./ring.ts";

/** The records of a chunk, or of a part of it, from `from` up to `next`. */
export interface Opened {
  readonly from: bigint;
  readonly next: Position;
  /** The first may lie before `from`. */
  readonly records: readonly KafkaRecord[];
  /** Their keys, as byte strings. */
  readonly keys: readonly (string | null)[];
  /** Why the batch at `from` cannot be opened. There are then no records. */
  readonly error?: KafkaError;
}

/** No further batch is opened for one part once it is this large. */
const partBytes = 1024 * 1024;
const maxCachedBytes = 16 * 1024 * 1024;
/** What a decoded record takes beyond its bytes. */
const recordOverheadBytes = 400;

function cannotOpen(place: TopicPartition, offset: bigint, thrown: unknown): KafkaError {
  if (toKafkaError(thrown).code !== "LIMIT_EXCEEDED") return unreadableAt(place, offset, thrown);
  const message = `Cannot filter ${describePartition(place)} at offset ${offset}: the bridge opens no batch of over ${maxOpenedBytes} bytes or a million records.`;
  return new KafkaError("LIMIT_EXCEEDED", message, { ...placeOf(place), offset });
}

/** Opens each chunk once for all the viewers who come to it at about the same time. */
export class Opener {
  /** How many batches it has opened. */
  count = 0;
  readonly #cache = new Map<Chunk, Opened>();
  #cachedBytes = 0;
  #decoder: BatchDecoder | undefined;

  async load(): Promise<void> {
    this.#decoder ??= await loadedDecoder();
  }

  /** Needs `load`, and an `offset` within the chunk. */
  open(place: TopicPartition, chunk: Chunk, offset: bigint): Opened {
    const cached = this.#cache.get(chunk);
    if (cached && cached.from <= offset && offset < cached.next.offset) return cached;
    const decoder = this.#decoder!;
    const before = decoder.decodedBytes;
    const opened = this.#decode(place, chunk, offset);
    if (this.#cachedBytes > maxCachedBytes) this.clear();
    this.#cache.set(chunk, opened);
    this.#cachedBytes += decoder.decodedBytes - before;
    this.#cachedBytes += (opened.records.length + 1) * recordOverheadBytes;
    return opened;
  }

  clear(): void {
    this.#cache.clear();
    this.#cachedBytes = 0;
  }

  #decode(place: TopicPartition, chunk: Chunk, from: bigint): Opened {
    const decoder = this.#decoder!;
    const limit = decoder.decodedBytes + partBytes;
    const records: KafkaRecord[] = [];
    let next = positionAt(from);
    let error: KafkaError | undefined;
    let isWhole = true;
    // The fetcher has checked these very batches, so the scan finds them all.
    for (const batch of scanBatches(batchBytesOf(chunk)).batches) {
      if (batch.nextOffset <= from) continue;
      isWhole = decoder.decodedBytes < limit;
      if (!isWhole) break;
      try {
        for (const record of decoder.decode(batch, place)) records.push(record);
      } catch (thrown) {
        // Those before it go first, and the next part starts with the error.
        const at = batch.format === 2 && batch.baseOffset > from ? batch.baseOffset : from;
        if (next.offset === from) error = cannotOpen(place, at, thrown);
        isWhole = false;
        break;
      }
      this.count++;
      next = positionAt(batch.nextOffset, batch.leaderEpoch);
    }
    const keys = records.map(({ key }) => key && toByteString(key));
    return { from, next: isWhole ? chunk.next : next, records, keys, error };
  }
}
