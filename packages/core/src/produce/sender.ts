import { getOrCreate } from "../base/collections.ts";
import { loaded, toKafkaError } from "../base/kafka-error.ts";
import { ignore } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { Retrier, timedOut } from "../cluster/retry.ts";
import type { Connection } from "../connection/connection.ts";
import type { BatchCodec } from "../records/batch-builder.ts";
import type { Accumulator } from "./accumulator.ts";
import type { PartitionQueue } from "./partition-queue.ts";
import { needsLegacyFormat, ProduceAttempt, type RequestContext } from "./produce-attempt.ts";
import type { ProducerSettings } from "./producer-options.ts";
import type { Sequencer } from "./sequencer.ts";

/** Something that queues wait for before they can send. One runs at a time, and owns its retries. */
interface Errand {
  isRunning: boolean;
  retrier: Retrier;
}

interface BrokerState extends Errand {
  inFlight: number;
  connection?: Connection;
}

export interface SenderOwner {
  readonly closed: AbortSignal;
  /** Has `drain` called again soon. */
  changed(): void;
}

/** Takes ready batches to their leaders. */
export class Sender implements RequestContext {
  readonly cluster: Cluster;
  readonly settings: ProducerSettings;
  readonly sequencer: Sequencer;
  /** Requests, to all brokers. */
  inFlight = 0;
  codec: BatchCodec | undefined;
  legacy: RequestContext["legacy"];
  readonly #accumulator: Accumulator;
  readonly #owner: SenderOwner;
  readonly #brokers = new WeakMap<Broker, BrokerState>();
  readonly #lookUp: Errand;
  readonly #setUp: Errand;
  #nextAgeCheckAt = 0;

  constructor(
    cluster: Cluster,
    settings: ProducerSettings,
    sequencer: Sequencer,
    accumulator: Accumulator,
    owner: SenderOwner,
  ) {
    this.cluster = cluster;
    this.settings = settings;
    this.sequencer = sequencer;
    this.#accumulator = accumulator;
    this.#owner = owner;
    this.#lookUp = this.#newErrand();
    this.#setUp = this.#newErrand();
  }

  /** The one place that decides what is sent. Returns when it must be called again at the latest. */
  drain(now: number, ignoresLinger: boolean): number {
    const { metadata } = this.cluster;
    const byBroker = new Map<Broker, PartitionQueue[]>();
    const due = new Set<Broker>();
    const lost: PartitionQueue[] = [];
    const unprepared: PartitionQueue[] = [];
    // Each transaction may choose its own.
    if (this.codec?.name !== this.settings.compression) this.codec = undefined;
    const lacksCodec = this.settings.compression !== "none" && !this.codec;
    let wakeAt = Infinity;

    for (const queue of this.#accumulator.active) {
      wakeAt = Math.min(wakeAt, this.#expire(queue, now));
      if (queue.retryAt > now) wakeAt = Math.min(wakeAt, queue.retryAt);
      if (queue.retryAt > now || !queue.next(now)) continue;
      const leader = metadata.leader(queue);
      if (!leader || queue.needsMetadata) lost.push(queue);
      else if (lacksCodec || !this.sequencer.admit(queue)) unprepared.push(queue);
      else {
        const batch = queue.next(now);
        if (!batch) continue;
        getOrCreate(byBroker, leader.broker, () => []).push(queue);
        // A batch that lingers still rides along with a request that is going anyway.
        if (ignoresLinger || !batch.isOpen || batch.lingersUntil <= now) due.add(leader.broker);
        else wakeAt = Math.min(wakeAt, batch.lingersUntil);
      }
    }

    if (lost.length > 0) this.#run(this.#lookUp, lost, () => this.#findLeaders(lost));
    if (unprepared.length > 0) this.#run(this.#setUp, unprepared, () => this.#prepare(unprepared));
    for (const broker of due) this.#sendTo(broker, byBroker.get(broker)!, now, ignoresLinger);
    if (due.size > 0) this.#refreshIfOld(now);
    return wakeAt;
  }

  /** Fails the batches that are overdue, and returns the next deadline. */
  #expire(queue: PartitionQueue, now: number): number {
    for (let batch = queue.batches[0]; batch; batch = queue.batches[0]) {
      if (now < batch.deadline) return batch.deadline;
      const { deliveryMs } = this.cluster.settings.timeouts;
      queue.fail(batch, timedOut("deliver the record", deliveryMs, queue.retrier.lastError));
      this.#owner.changed();
    }
    return Infinity;
  }

  #sendTo(broker: Broker, queues: PartitionQueue[], now: number, ignoresLinger: boolean): void {
    let state = this.#brokers.get(broker);
    if (!state) this.#brokers.set(broker, (state = { ...this.#newErrand(), inFlight: 0 }));
    const connection = broker.connection();
    if (!connection)
      return this.#run(state, queues, () => broker.connect(undefined, this.#owner.closed));
    if (!this.legacy && needsLegacyFormat(connection)) {
      return this.#run(
        state,
        queues,
        async () => (this.legacy = await loaded(import("../records/legacy-messages.ts"))),
      );
    }
    // Without acks, a closed connection is the only sign that the leader has moved.
    if (this.settings.acks === "none" && (state.connection ?? connection) !== connection)
      this.#refreshAll();
    state.connection = connection;

    while (state.inFlight < (this.sequencer.isSerial ? 1 : this.settings.maxInFlight)) {
      const ready = queues.filter(
        (queue) => queue.next(now) && (queue.connection ?? connection) === connection,
      );
      const isDue = (queue: PartitionQueue): boolean => {
        const batch = queue.next(now)!;
        return ignoresLinger || !batch.isOpen || batch.lingersUntil <= now;
      };
      if (!ready.some(isDue)) {
        // What is left lingers, and needs its wake-up worked out.
        if (ready.length > 0) this.#owner.changed();
        return;
      }
      const attempt = new ProduceAttempt(this, broker, connection);
      // Oldest first, so that a full request cannot keep leaving the same partitions out.
      ready.sort(
        (left, right) => left.next(now)!.calls[0]!.serial - right.next(now)!.calls[0]!.serial,
      );
      for (const queue of ready) {
        if (this.sequencer.admit(queue) && queue.next(now) && !attempt.add(queue, queue.next(now)!))
          break;
      }
      if (attempt.isEmpty) return this.#owner.changed();
      state.inFlight++;
      this.inFlight++;
      void attempt.run().finally(() => {
        state.inFlight--;
        this.inFlight--;
        this.#owner.changed();
      });
    }
  }

  async #prepare(queues: PartitionQueue[]): Promise<void> {
    const { compression: name } = this.settings;
    if (name !== "none")
      this.codec ??= { name, compressor: await this.cluster.settings.codecs.compressor(name) };
    const waiting = queues.filter((queue) => queue.next(0) && !this.sequencer.admit(queue));
    if (waiting.length > 0) await this.sequencer.prepare(waiting, this.#owner.closed);
  }

  async #findLeaders(queues: PartitionQueue[]): Promise<void> {
    const { metadata } = this.cluster;
    const options = { signal: this.#owner.closed, create: this.settings.autoCreateTopics };
    await metadata.refresh(
      queues.map((queue) => queue.topic),
      options,
    );
    for (const queue of queues) {
      queue.needsMetadata = false;
      if (!metadata.leader(queue))
        this.#backOff([queue], metadata.whyNoLeader(queue), queue.retrier);
    }
  }

  #run(errand: Errand, queues: PartitionQueue[], task: () => Promise<unknown>): void {
    if (errand.isRunning) return;
    errand.isRunning = true;
    void task()
      .then(
        () => errand.retrier.reset(),
        (thrown: unknown) => this.#backOff(queues, thrown, errand.retrier),
      )
      .finally(() => {
        errand.isRunning = false;
        this.#owner.changed();
      });
  }

  #backOff(queues: PartitionQueue[], thrown: unknown, retrier: Retrier): void {
    const error = toKafkaError(thrown);
    const delayMs = retrier.delayAfter(error);
    if (delayMs === undefined) retrier.reset();
    for (const queue of queues) {
      queue.needsMetadata = true;
      if (delayMs === undefined) {
        queue.failAll(error, false);
      } else {
        queue.retrier.lastError = error;
        queue.retryAt = this.cluster.settings.clock.now() + delayMs;
      }
    }
  }

  /** New partitions are found in passing, so an idle producer needs no timer. */
  #refreshIfOld(now: number): void {
    if (now < this.#nextAgeCheckAt) return;
    const { metadata, settings } = this.cluster;
    const times = Array.from(
      this.#accumulator.topics.keys(),
      (name) => metadata.topic(name)?.fetchedAt ?? now,
    );
    const staleAt =
      times.reduce((oldest, time) => Math.min(oldest, time), now) + settings.metadataMaxAgeMs;
    this.#nextAgeCheckAt = staleAt > now ? staleAt : now + settings.metadataMaxAgeMs;
    if (staleAt <= now) this.#refreshAll();
  }

  /** A failure here shows again, and is retried, wherever it matters. */
  #refreshAll(): void {
    this.cluster.metadata.refresh(this.#accumulator.topics.keys()).catch(ignore);
  }

  #newErrand(): Errand {
    return { isRunning: false, retrier: new Retrier(this.cluster.settings) };
  }
}
