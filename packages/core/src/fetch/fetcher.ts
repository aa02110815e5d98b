import { Alarm } from "../base/clock.ts";
import { getOrCreate } from "../base/collections.ts";
import { loaded, toKafkaError, type KafkaError } from "../base/kafka-error.ts";
import type { TopicPartition, PartitionSelection } from "../base/topic-partition.ts";
import { closedError, Condition } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Leader } from "../cluster/metadata.ts";
import { Retrier } from "../cluster/retry.ts";
import { zeroUuid } from "../protocol/message.ts";
import { BatchDecoder } from "../records/batch-decoder.ts";
import { BrokerPoller } from "./broker-poller.ts";
import { Cursor, type Goal, type Position, type Slice } from "./cursor.ts";
import { FetchBuffer } from "./fetch-buffer.ts";
import type { FetchContext } from "./fetch-context.ts";
import type { FetchSettings } from "./fetch-options.ts";
import { Pauses } from "./pauses.ts";
import { positionCursors } from "./positioning.ts";
import { asReadError, backOff, claim } from "./recovery.ts";

/** A poll that may last longer than this is dropped for a partition that has become ready. */
const maxPollDelayMs = 1000;

/** A poll that leaves some partitions out must end soon, as they may be wanted again any moment. */
const briefPollMs = 50;

const fewRecordsBytes = 16 * 1024;

type Step = "position" | "check" | "poll";

/** Keeps a set of partitions fetched ahead, under one byte budget, for a reader or a consumer. */
export class Fetcher implements FetchContext {
  readonly cluster: Cluster;
  readonly settings: FetchSettings;
  readonly buffer: FetchBuffer;
  readonly cursors = new Map<string, Cursor>();
  readonly pauses = new Pauses();
  /** Notified whenever there may be something new to take or to report. */
  readonly progress = new Condition();
  lastError: KafkaError | undefined;
  /** For partitions that are worked on side by side: keeps a slow one from filling the budget. */
  sharesBudget = false;
  readonly #controller = new AbortController();
  readonly #pollers = new Map<Broker, BrokerPoller>();
  readonly #metadataRetrier: Retrier;
  readonly #alarm: Alarm;
  readonly #stopWatching: () => void;
  /** How many callers want positions, and how many want records. With neither, nothing is sent. */
  readonly #demand = { positions: 0, records: 0 };
  /** Fetching is held back until the buffer is under this size. */
  #resumeBelow = 0;
  #mayHaveFailure = false;

  constructor(cluster: Cluster, settings: FetchSettings) {
    const { clock, codecs, maxDecompressedBytes } = cluster.settings;
    this.cluster = cluster;
    this.settings = settings;
    this.buffer = new FetchBuffer(new BatchDecoder(codecs, maxDecompressedBytes));
    this.#metadataRetrier = new Retrier(cluster.settings);
    this.#alarm = new Alarm(clock, () => this.changed());
    this.#stopWatching = cluster.metadata.onUpdate(() => {
      // The pool has closed the connections of a broker that it drops, as it does at each restart.
      for (const broker of this.#pollers.keys())
        if (!cluster.pool.has(broker)) this.#pollers.delete(broker);
      this.changed();
    });
  }

  get closed(): AbortSignal {
    return this.#controller.signal;
  }

  get loops(): number {
    return this.#demand.records;
  }

  get isWanted(): boolean {
    return this.#demand.positions + this.#demand.records > 0;
  }

  /** Registers a caller's interest. Returns the function that ends it. */
  demand(kind: "positions" | "records"): () => void {
    this.#demand[kind]++;
    this.changed();
    return () => {
      this.#demand[kind]--;
      this.changed();
    };
  }

  /** Like `restart` and `remove`, it leaves the call of `changed` to the caller, who may have many to do. */
  add(place: TopicPartition, start: Position | Goal): Cursor {
    const cursor = new Cursor(place, this.cluster.settings);
    cursor.restartAt(start);
    this.cursors.set(cursor.key, cursor);
    return cursor;
  }

  /** Withdraws everything fetched or on its way that the application has not yet been handed. */
  restart(cursor: Cursor, start: Position | Goal = cursor.position): void {
    if (cursor.slice) cursor.slice.end = cursor.slice.index;
    this.buffer.drop(cursor);
    cursor.restartAt(start);
  }

  remove(cursor: Cursor): void {
    this.restart(cursor);
    this.cursors.delete(cursor.key);
  }

  /** A paused partition gives its buffer back, so that it cannot starve the others. */
  setPaused(selection: PartitionSelection | undefined, paused: boolean): void {
    this.pauses.set(selection, paused);
    for (const cursor of this.cursors.values()) {
      if (!this.pauses.has(cursor) || !cursor.isPositioned) continue;
      const { goal } = cursor;
      this.restart(cursor);
      if (goal?.kind === "in-range" && goal.recreated) cursor.goal = goal;
    }
    this.changed();
  }

  /** As `FetchBuffer.take`. Throws a partition's failure once nothing of that partition precedes it. */
  take(accepts?: (cursor: Cursor) => boolean): Slice | Promise<void> | undefined {
    if (this.#mayHaveFailure) this.raiseFailure(accepts);
    const taken = this.buffer.take(accepts);
    const cursor = taken && "cursor" in taken ? taken.cursor : undefined;
    // Emptying a partition's buffer may unblock a step that needs it empty, or uncover a failure.
    const mayUnblock = !cursor || cursor.failure || (cursor.buffered === 0 && cursor.awaitsDrain);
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
    this.progress.notify();
  }

  close(what: string): void {
    this.#controller.abort(closedError(what));
    this.#stopWatching();
    this.#alarm.clear();
    for (const cursor of this.cursors.values()) this.restart(cursor);
    for (const poller of this.#pollers.values()) poller.close();
    this.progress.notify();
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
      this.#mayHaveFailure ||= cursor.failure !== undefined;
      const wantsRecords =
        this.#demand.records > 0 &&
        !cursor.isHeld &&
        !this.pauses.has(cursor) &&
        !cursor.hasReached(cursor.fetched);
      if (cursor.failure || (cursor.isPositioned && !wantsRecords)) continue;
      const leader = this.cluster.metadata.leader(cursor);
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

    if (lost.length > 0) this.#run(this.#findLeaders(lost));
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
    this.progress.notify();
    void this.cluster.settings.clock.nextTask().then(() => this.#schedule());
  }

  async #findLeaders(cursors: Cursor[]): Promise<void> {
    const { metadata } = this.cluster;
    const release = claim(cursors, {});
    try {
      await metadata.refresh(
        cursors.map((cursor) => cursor.topic),
        { signal: this.closed },
      );
    } catch (thrown) {
      return this.backOff(release(), toKafkaError(thrown), this.#metadataRetrier);
    }
    this.#metadataRetrier.reset();
    for (const cursor of release()) {
      cursor.needsMetadata = false;
      if (metadata.leader(cursor)) continue;
      this.backOff([cursor], metadata.whyNoLeader(cursor), cursor.retrier);
      if (cursor.mayVanish && cursor.failure?.code === "UNKNOWN_TOPIC_OR_PARTITION") {
        this.cluster.settings.events.warn(cursor.failure);
        cursor.failure = undefined;
        if (cursor.buffered === 0) this.cursors.delete(cursor.key);
      }
    }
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
function nextStep(cursor: Cursor, leader: Leader): Step | undefined {
  if (leader.topicId !== zeroUuid && leader.topicId !== cursor.topicId) {
    if (cursor.topicId !== zeroUuid) cursor.goal ??= { kind: "in-range" };
    if (cursor.topicId !== zeroUuid && cursor.goal?.kind === "in-range")
      cursor.goal.recreated = true;
    cursor.topicId = leader.topicId;
  }
  if (!cursor.isPositioned) return "position";
  const { leaderEpoch } = cursor.fetched;
  const isRecreated = cursor.goal?.kind === "in-range" && cursor.goal.recreated;
  const needsCheck =
    leaderEpoch >= 0 && leader.leaderEpoch > Math.max(leaderEpoch, cursor.checkedEpoch);
  cursor.awaitsDrain = cursor.goal !== undefined || needsCheck;
  if (!cursor.awaitsDrain) return "poll";
  if (cursor.buffered > 0) return undefined;
  return needsCheck && !isRecreated ? "check" : "position";
}
