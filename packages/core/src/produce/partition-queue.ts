import type { KafkaError } from "../base/kafka-error.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import { Retrier } from "../cluster/retry.ts";
import type { Connection } from "../connection/connection.ts";
import type { Settings } from "../connection/settings.ts";
import type { BatchStamp } from "../records/batch-builder.ts";
import type { ProducerBatch } from "./producer-batch.ts";
import type { Appended, Fate } from "./send-call.ts";

export interface ProducerId {
  producerId: bigint;
  producerEpoch: number;
  transactional: boolean;
}

/** Told of each change in the bytes that a queue holds. */
export interface QueueOwner {
  released(queue: PartitionQueue, bytes: number): void;
}

/** Sequences wrap from 2^31 - 1 to 0. */
const addToSequence = (sequence: number, count: number): number => (sequence + count) % 2 ** 31;

export const maxEpoch = 0x7ffe;

/** After this long without an acknowledgement, a broker is not trusted to remember the producer. */
const memoryMs = 60_000;

/**
 * One partition's unacknowledged batches, oldest first, and the sequence rules that keep them from
 * being lost, repeated or reordered:
 *
 * - A batch gets its sequence once, and is retried unchanged while it may have been written.
 * - Batches are pipelined only behind a recent acknowledgement, since a broker with no state for the
 *   producer takes any sequence, and only behind first attempts, since it remembers just five.
 * - Giving up on a numbered batch leaves a hole. The partition then moves to a new epoch, but only
 *   once nothing is in flight, and no batch that may be written is ever numbered again.
 */
export class PartitionQueue implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly batches: ProducerBatch[] = [];
  readonly retrier: Retrier;
  /** The last batch while it takes records. */
  open: ProducerBatch | undefined;
  inFlight = 0;
  /** Where the batches in flight went. Another connection would not keep their order. */
  connection: Connection | undefined;
  retryAt = 0;
  needsMetadata = false;
  /** The size of the last batch, from which the next takes its capacity. */
  lastBatchBytes = 0;
  /** Set when the topic's message format predates producer ids. */
  isAnonymous = false;
  /** The id that sequences count under. Its epoch may be ahead of the producer's, as brokers keep one per partition. */
  id: ProducerId | undefined;
  nextSequence = 0;
  hasHole = false;
  #acknowledgedAt = -Infinity;
  readonly #owner: QueueOwner;

  constructor(place: TopicPartition, settings: Settings, owner: QueueOwner) {
    this.topic = place.topic;
    this.partition = place.partition;
    this.retrier = new Retrier(settings);
    this.#owner = owner;
  }

  /** The batch that may be sent now, if there is one. */
  next(now: number): ProducerBatch | undefined {
    if (this.inFlight === 0) return this.batches[0];
    if (!this.id || this.hasHole || now - this.#acknowledgedAt > memoryMs) return undefined;
    for (let index = 0; index < this.inFlight; index++) {
      const ahead = this.batches[index];
      if (!ahead?.isInFlight || ahead.attempts > 1) return undefined;
    }
    return this.batches[this.inFlight];
  }

  /** Whether the next batch must wait for `restart`. */
  get needsRestart(): boolean {
    const head = this.batches[0];
    return !this.id || (this.hasHole && this.inFlight === 0 && !(head?.mayBeWritten && head.stamp));
  }

  /** Numbers the batches from zero under `id`. Those that may be written fail with `reason` instead. */
  restart(id: ProducerId, reason: () => KafkaError): void {
    for (const batch of this.batches.filter((each) => each.mayBeWritten && each.stamp))
      this.fail(batch, reason());
    for (const batch of this.batches) batch.stamp = undefined;
    this.id = id;
    this.nextSequence = 0;
    this.hasHole = false;
    this.#acknowledgedAt = -Infinity;
  }

  stampOf(batch: ProducerBatch): BatchStamp {
    if (!batch.stamp) {
      batch.stamp = { ...this.id!, baseSequence: this.nextSequence };
      this.nextSequence = addToSequence(this.nextSequence, batch.count);
    }
    return batch.stamp;
  }

  close(batch: ProducerBatch): void {
    batch.isOpen = false;
    if (this.open !== batch) return;
    this.open = undefined;
    this.lastBatchBytes = batch.builder.size;
  }

  departed(batch: ProducerBatch, connection: Connection): void {
    batch.isInFlight = true;
    batch.attempts++;
    this.inFlight++;
    this.connection = connection;
  }

  landed(batch: ProducerBatch): void {
    batch.isInFlight = false;
    if (--this.inFlight === 0) this.connection = undefined;
  }

  acknowledge(batch: ProducerBatch, appended: Appended, now: number): void {
    if (batch === this.batches[0]) {
      this.#acknowledgedAt = now;
      this.retrier.reset();
    }
    const { topic, partition } = this;
    this.#settle(batch, { outcome: "written", topic, partition, ...appended });
    // Only here: a batch that fails may still be in a request that has yet to be written.
    batch.builder.recycle();
  }

  /** Back to one batch at a time, after any failure. */
  stopPipelining(): void {
    this.#acknowledgedAt = -Infinity;
  }

  fail(batch: ProducerBatch, error: KafkaError): void {
    if (batch.stamp) this.hasHole = true;
    const outcome = batch.mayBeWritten || batch.isInFlight ? "unknown" : "not-written";
    this.#settle(batch, { outcome, error });
  }

  failAll(error: KafkaError, includeInFlight: boolean): void {
    for (const batch of this.batches.filter((each) => includeInFlight || !each.isInFlight))
      this.fail(batch, error);
  }

  /** Puts halves in a batch's place. They keep its sequences, so those behind it stay valid. */
  split(batch: ProducerBatch): void {
    const half = Math.ceil(batch.count / 2);
    const pieces = [batch.subset((place) => place < half), batch.subset((place) => place >= half)];
    if (batch.stamp) {
      pieces[0]!.stamp = batch.stamp;
      pieces[1]!.stamp = {
        ...batch.stamp,
        baseSequence: addToSequence(batch.stamp.baseSequence, half),
      };
    }
    this.#replace(batch, pieces);
  }

  /** Fails some records of a batch that is certainly not written, and keeps the rest. */
  failSome(batch: ProducerBatch, errors: Map<number, KafkaError>): void {
    if (batch.stamp) this.hasHole = true;
    const rest = batch.subset((place) => !errors.has(place));
    this.#replace(batch, rest.count > 0 ? [rest] : []);
    for (const [place, error] of errors) {
      batch.calls[place]?.settle(batch.indexes[place]!, { outcome: "not-written", error });
    }
  }

  #settle(batch: ProducerBatch, fate: Fate): void {
    this.#replace(batch, []);
    batch.settle(fate);
  }

  #replace(batch: ProducerBatch, pieces: ProducerBatch[]): void {
    this.close(batch);
    batch.isSettled = true;
    this.batches.splice(this.batches.indexOf(batch), 1, ...pieces);
    this.#owner.released(
      this,
      pieces.reduce((bytes, piece) => bytes - piece.heldBytes, batch.heldBytes),
    );
  }
}
