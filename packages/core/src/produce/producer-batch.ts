import type { Buffers } from "../base/buffer-pool.ts";
import {
  BatchBuilder,
  stampBatch,
  type BatchCodec,
  type BatchStamp,
} from "../records/batch-builder.ts";
import type { KafkaRecord } from "../records/record.ts";
import type { Fate, SendCall } from "./send-call.ts";

/** What each buffered record costs beyond its bytes, in results and promises. */
export const recordOverheadBytes = 64;

/** Records on their way to one partition, with the calls that wait for them. */
export class ProducerBatch {
  readonly builder: BatchBuilder;
  readonly calls: SendCall[] = [];
  /** Each record's index within its call. */
  readonly indexes: number[] = [];
  /** Until when it may wait for more records. */
  lingersUntil = 0;
  /** Closed when it is full, and at its first send at the latest. */
  isOpen = true;
  /** Whether its records must be written together or not at all. */
  isAtomic = false;
  isInFlight = false;
  /** Whether it has left its queue, so that a late reply means nothing. */
  isSettled = false;
  attempts = 0;
  /** Whether any attempt has ended without proof that the broker did not store it. */
  mayBeWritten = false;
  stamp: BatchStamp | undefined;
  readonly #pool: Buffers;
  #encoded: Uint8Array | undefined;
  #encodedStamp: BatchStamp | undefined;

  constructor(capacity: number, pool: Buffers) {
    this.#pool = pool;
    this.builder = new BatchBuilder(capacity, pool);
  }

  get count(): number {
    return this.calls.length;
  }

  /** Its oldest record's. */
  get deadline(): number {
    return this.calls[0]!.deadline;
  }

  get heldBytes(): number {
    return this.builder.size + this.count * recordOverheadBytes;
  }

  /** The size that it will have on the wire. This closes it. */
  seal(codec: BatchCodec | undefined): number {
    this.isOpen = false;
    this.#encoded ??= this.builder.finish(codec);
    return this.#encoded.length;
  }

  /** Needs `seal`. The bytes are copied into the request before they can be stamped again. */
  encode(stamp: BatchStamp): Uint8Array {
    if (stamp !== this.#encodedStamp) stampBatch(this.#encoded!, stamp);
    this.#encodedStamp = stamp;
    return this.#encoded!;
  }

  /** A closed, unstamped batch of the records that `keeps` takes. */
  subset(keeps: (place: number) => boolean): ProducerBatch {
    const batch = new ProducerBatch(1024, this.#pool);
    batch.isOpen = false;
    batch.mayBeWritten = this.mayBeWritten;
    for (const [place, { key, value, headers, timestamp }] of this.readBack().entries()) {
      if (!keeps(place)) continue;
      batch.builder.append(key, value, headers, timestamp, Infinity);
      batch.calls.push(this.calls[place]!);
      batch.indexes.push(this.indexes[place]!);
    }
    return batch;
  }

  settle(fate: Fate): void {
    const { calls, indexes } = this;
    for (let place = 0; place < calls.length; place++)
      calls[place]!.settle(indexes[place]!, fate, place);
    // A batch that has lived long enough to be promoted would keep its calls alive though dead itself.
    calls.length = 0;
  }

  readBack(): KafkaRecord[] {
    // Reading rewrites the header of the builder's buffer, which an uncompressed batch shares.
    this.#encodedStamp = undefined;
    return this.builder.records();
  }
}
