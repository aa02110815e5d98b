import { Alarm } from "../base/clock.ts";
import { getOrCreate } from "../base/collections.ts";
import { loaded, toKafkaError, type KafkaError } from "../base/kafka-error.ts";
import type { TopicPartition, PartitionSelection } from "../base/topic-partition.ts";
import { abortError, closedError, Condition, onAbort } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Closable, Cluster } from "../cluster/cluster.ts";
import type { Leader } from "../cluster/metadata.ts";
import { Retrier } from "../cluster/retry.ts";
import { areDifferentTopics } from "../cluster/topic-cache.ts";
import { BatchDecoder } from "../records/batch-decoder.ts";
import { BrokerPoller } from "./broker-poller.ts";
import { Cursor } from "./cursor.ts";
import { FetchBuffer, type Slice } from "./fetch-buffer.ts";
import type { FetchContext } from "./fetch-context.ts";
import type { FetchSettings } from "./fetch-options.ts";
import { findLeaders } from "./find-leaders.ts";
import { positionCursors } from "./positioning.ts";
import type { Progress } from "./progress.ts";
import { asReadError, backOff, claim } from "./recovery.ts";
import { BySelection } from "./selection.ts";

/** A poll that may last longer than this is dropped for a partition that has become ready. */
const maxPollDelayMs = 1000;

/** A poll that leaves some partitions out must end soon, as they may be wanted again any moment. */
const briefPollMs = 50;

const fewRecordsBytes = 16 * 1024;

/** With no loop for this long, connections and fetch sessions are let go. Loops that follow each other keep them. */
const idleMs = 1000;

const maxVanished = 10_000;

type Step = "position" | "check" | "poll";

/** Keeps a set of partitions fetched ahead, under one byte budget, for a reader or a consumer. */
export class Fetcher implements FetchContext, Closable {
  readonly cluster: Cluster;
  readonly settings: FetchSettings;
  readonly buffer: FetchBuffer;
  readonly cursors = new Map<string, Cursor>();
  /** How far the partitions had got that were dropped when their topic was deleted. */
  readonly vanished = new Map<string, Progress>();
  readonly pauses = new BySelection<boolean>();
  /** Notified whenever there may be something new to take or to report. */
  readonly changes = new Condition();
  /** Has everything looked at again, unless the fetcher has gone idle by then. */
  readonly reminder: Alarm;
  lastError: KafkaError | undefined;
  /** Rises whenever the client's metadata may have changed. */
  metadataVersion = 0;
  /** For partitions that are worked on side by side: keeps a slow one from filling the budget. */
  sharesBudget = false;
  readonly #controller = new AbortController();
  readonly #pollers = new Map<Broker, BrokerPoller>();
  readonly #metadataRetrier: Retrier;
  readonly #alarm: Alarm;
  readonly #idleAlarm: Alarm;
  /** Its ties to the client. An idle fetcher has none, so that one which is dropped can be collected. */
  #ties: (() => unknown)[] = [];
  readonly #reader: { signal?: AbortSignal } | undefined;
  /** How many callers want positions, and how many want records. With neither, nothing is sent. */
  readonly #demand = { positions: 0, records: 0 };
  /** Fetching is held back until the buffer is under this size. */
  #resumeBelow = 0;
  #mayHaveFailure = false;
  /** Whose slice was taken last. */
  #last: Cursor | undefined;

  /** A `reader`'s fetcher closes with its client or its signal. A consumer closes its own, after it commits. */
  constructor(cluster: Cluster, settings: FetchSettings, reader?: { signal?: AbortSignal }) {
    const { clock, codecs, maxDecompressedBytes } = cluster.settings;
    this.cluster = cluster;
    this.settings = settings;
    this.buffer = new FetchBuffer(new BatchDecoder(codecs, maxDecompressedBytes));
    this.#metadataRetrier = new Retrier(cluster.settings);
    this.#alarm = new Alarm(clock, () => this.changed());
    this.#idleAlarm = new Alarm(clock, () => this.#rest(), true);
    this.reminder = new Alarm(clock, () => this.changed(), true);
    this.#reader = reader;
  }

  get closed(): AbortSignal {
    const { signal } = this.#controller;
    // Nothing tells an idle reader of these.
    if (!signal.aborted && (this.cluster.pool.closed.aborted || this.#reader?.signal?.aborted))
      void this.close();
    return signal;
  }

  get isWanted(): boolean {
    return this.#demand.positions + this.#demand.records > 0;
  }

  /** Registers a caller's interest. Returns the function that ends it. */
  demand(kind: "positions" | "records"): () => void {
    this.#demand[kind]++;
    this.#wake();
    this.changed();
    return () => {
      this.#demand[kind]--;
      this.#idleAlarm.clear();
      if (!this.closed.aborted) this.#idleAlarm.ringBy(this.cluster.settings.clock.now() + idleMs);
      this.changed();
    };
  }

  /** Like `remove` and any move of a progress, it leaves the call of `changed` to the caller, who may have many to do. */
  add<Kind extends Progress>(place: TopicPartition, progress: Kind): Cursor<Kind> {
    const cursor = new Cursor(place, progress, this.cluster.settings);
    progress.onMove = () => {
      this.buffer.drop(cursor);
      cursor.moved();
    };
    this.cursors.set(cursor.key, cursor);
    return cursor;
  }

  remove(cursor: Cursor): void {
    cursor.progress.withdraw();
    cursor.request = undefined;
    this.cursors.delete(cursor.key);
  }

  /** A paused partition gives its buffer back, so that it cannot starve the others. */
  setPaused(selection: PartitionSelection | undefined, paused: boolean): void {
    this.pauses.set(selection, paused);
    for (const cursor of this.cursors.values())
      if (this.pauses.get(cursor)) cursor.progress.withdraw();
    this.changed();
  }

  /** As `FetchBuffer.take`. Throws a partition's failure once nothing of that partition precedes it. */
  take(accepts?: (cursor: Cursor) => boolean): Slice | Promise<void> | undefined {
    if (this.#mayHaveFailure) this.raiseFailure(accepts);
    const taken = this.buffer.take(accepts);
    const cursor = taken && "cursor" in taken ? taken.cursor : undefined;
    // The slice before this one may have been all that a step was waiting for.
    const mayUnblock = !cursor || cursor.failure || this.#last?.awaitsDrain;
    this.#last = cursor;
    if (mayUnblock || this.buffer.bytes < this.#resumeBelow) this.#schedule();
    if (!taken) this.raiseFailure(accepts);
    return taken;
  }

  /** Each failure is raised once. Reading again afterwards tries again from the same place. */
  raiseFailure(accepts?: (cursor: Cursor) => boolean): void {
    for (const cursor of this.cursors.values()) {
      const { failure } = cursor;
      if (!failure || cursor.buffered > 0 || (accepts && !accepts(cursor))) continue;
      for (const other of this.cursors.values()) {
        if (other.failure !== failure) continue;
        other.failure = undefined;
        other.recovered();
      }
      throw failure;
    }
  }

  backOff(cursors: Cursor[], error: KafkaError, retrier: Retrier): void {
    if (this.closed.aborted) return;
    this.lastError = error;
    const now = this.cluster.settings.clock.now();
    backOff(cursors, asReadError(error), retrier, now, this.settings.maxOutageMs);
  }

  changed(): void {
    this.#schedule();
    this.changes.notify();
  }

  async close(): Promise<void> {
    const given = this.#reader?.signal;
    this.#controller.abort(
      given?.aborted ? abortError(given) : closedError(this.#reader ? "reader" : "consumer"),
    );
    this.#alarm.clear();
    this.#idleAlarm.clear();
    for (const { progress } of this.cursors.values()) progress.withdraw();
    this.#rest();
    this.changes.notify();
  }

  #wake(): void {
    if (this.#ties.length > 0 || this.closed.aborted) return;
    const { members, metadata, pool } = this.cluster;
    this.metadataVersion++;
    if (this.#reader) members.add(this);
    this.#ties = [
      () => members.delete(this),
      () => this.reminder.clear(),
      onAbort(this.#reader?.signal, () => void this.close()),
      metadata.onUpdate(() => {
        this.metadataVersion++;
        // The pool has closed the connections of a broker that it drops, as it does at each restart.
        for (const broker of this.#pollers.keys())
          if (!pool.has(broker)) this.#pollers.delete(broker);
        this.changed();
      }),
    ];
  }

  #rest(): void {
    const isClosed = this.#controller.signal.aborted;
    if (this.#demand.records > 0 && !isClosed) return;
    for (const poller of this.#pollers.values()) poller.close();
    this.#pollers.clear();
    if (isClosed || !this.isWanted) for (const untie of this.#ties.splice(0)) untie();
  }

  /** The one place that decides what is sent. Everything that could change the answer calls it. */
  #schedule(): void {
    this.#alarm.clear();
    if (this.closed.aborted || !this.isWanted) return;
    const now = this.cluster.settings.clock.now();
    const lost: Cursor[] = [];
    const steps: Record<Step, Map<Broker, Cursor[]>> = {
      position: new Map(),
      check: new Map(),
      poll: new Map(),
    };

    this.#mayHaveFailure = false;
    for (const cursor of this.cursors.values()) {
      const { progress } = cursor;
      this.#mayHaveFailure ||= cursor.failure !== undefined;
      const wantsRecords =
        this.#demand.records > 0 &&
        !cursor.isHeld &&
        !this.pauses.get(cursor) &&
        !progress.hasReached(progress.fetched.offset);
      if (cursor.failure || (progress.isPositioned && !wantsRecords)) continue;
      const leader = this.cluster.metadata.leader(cursor);
      if (leader) cursor.found();
      else if (cursor.isDeleted && cursor.mayVanish && cursor.isDrained) {
        this.remove(cursor);
        if (this.vanished.size < maxVanished) this.vanished.set(cursor.key, progress);
        continue;
      }
      const source = leader && this.#sourceOf(cursor, leader, now);
      // A request to a former leader may never be answered, and is not waited for.
      const asked = cursor.request?.broker;
      if (asked && leader && asked !== leader.broker && asked !== source)
        cursor.request = undefined;
      if (cursor.request) continue;
      if (cursor.retryAt > now) this.#alarm.ringBy(cursor.retryAt);
      else if (!leader || cursor.needsMetadata) lost.push(cursor);
      else {
        const step = nextStep(cursor, leader);
        if (step)
          getOrCreate(steps[step], step === "poll" ? source! : leader.broker, () => []).push(
            cursor,
          );
      }
    }

    if (lost.length > 0) this.#run(findLeaders(this, lost, this.#metadataRetrier));
    for (const [broker, cursors] of steps.position) {
      this.#run(positionCursors(this, broker, cursors, this.#pollerFor(broker).retrier));
    }
    for (const [broker, cursors] of steps.check) this.#run(this.#checkEpochs(broker, cursors));
    this.#poll(steps.poll, now);
  }

  #poll(ready: Map<Broker, Cursor[]>, now: number): void {
    const { maxBytes, maxBufferedBytes, maxWaitMs } = this.settings;
    // Half of the budget is for what has arrived, and half for replies on their way.
    const room = maxBufferedBytes / 2;
    const isCrowded = this.sharesBudget && this.buffer.bytes >= room / 2;
    this.#resumeBelow = this.buffer.bytes >= room ? room : isCrowded ? room / 2 : 0;
    if (this.buffer.bytes >= room) return;

    for (const broker of ready.keys()) this.#pollerFor(broker);
    const polling = [...this.#pollers].filter(
      ([broker, poller]) => ready.has(broker) || poller.pollEndsAt !== undefined,
    );
    const share = Math.min(maxBytes, Math.ceil(room / polling.length));
    for (const [broker, all] of ready) {
      const cursors = isCrowded ? all.filter((cursor) => cursor.buffered === 0) : all;
      if (cursors.length === 0) continue;
      const waitMs = cursors.length < all.length ? Math.min(maxWaitMs, briefPollMs) : maxWaitMs;
      const poller = this.#pollerFor(broker);
      if (poller.pollEndsAt === undefined)
        void poller.poll(cursors, share, waitMs).finally(() => this.#polled());
      else if (poller.pollEndsAt - now > maxPollDelayMs) poller.interrupt();
    }
  }

  #sourceOf(cursor: Cursor, leader: Leader, now: number): Broker {
    const { replica } = cursor;
    return (
      (replica && replica.until > now && this.cluster.pool.byId(replica.nodeId)) || leader.broker
    );
  }

  #pollerFor(broker: Broker): BrokerPoller {
    return getOrCreate(this.#pollers, broker, () => new BrokerPoller(this, broker));
  }

  /** Steps never reject: each failure lands on its cursors. */
  #run(step: Promise<void>): void {
    void step.finally(() => this.changed());
  }

  /** A few records are handed over before the next poll is written, which would only delay them. */
  #polled(): void {
    const { bytes } = this.buffer;
    if (bytes === 0 || bytes > fewRecordsBytes) return this.changed();
    this.changes.notify();
    void this.cluster.settings.clock.nextTask().then(() => this.#schedule());
  }

  async #checkEpochs(broker: Broker, cursors: Cursor[]): Promise<void> {
    const release = claim(cursors, { broker });
    try {
      const { checkEpochs } = await loaded(import("./truncation.ts"));
      const apply = await checkEpochs(this, broker, cursors);
      for (const cursor of release()) apply(cursor);
    } catch (thrown) {
      this.backOff(release(), toKafkaError(thrown), this.#pollerFor(broker).retrier);
    }
  }
}

/** A step that may move the cursor waits until what is buffered has been delivered. */
function nextStep(cursor: Cursor, { topicId, leaderEpoch }: Leader): Step | undefined {
  const { progress } = cursor;
  if (areDifferentTopics(cursor.assignedTopicId, topicId)) return undefined;
  progress.identify(topicId);
  if (!progress.isPositioned) return "position";
  const isRecreated = areDifferentTopics(progress.topicId, topicId);
  const readEpoch = progress.fetched.leaderEpoch;
  const needsCheck = readEpoch >= 0 && leaderEpoch > Math.max(readEpoch, cursor.checkedEpoch);
  cursor.awaitsDrain = isRecreated || cursor.isOutOfRange || needsCheck;
  if (!cursor.awaitsDrain) return "poll";
  if (!cursor.isDrained) return undefined;
  return needsCheck && !isRecreated ? "check" : "position";
}
