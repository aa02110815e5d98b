import { Alarm } from "../../base/clock.ts";
import { getOrCreate } from "../../base/collections.ts";
import { loaded, toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import type { Broker } from "../../cluster/broker.ts";
import { clusterFor, type Cluster } from "../../cluster/cluster.ts";
import type { Leader } from "../../cluster/metadata.ts";
import { Retrier } from "../../cluster/retry.ts";
import { areDifferentTopics } from "../../protocol/topic-id.ts";
import { BrokerPoller } from "./broker-poller.ts";
import type { Cursor } from "../cursor.ts";
import type { FetchBuffer } from "../fetch-buffer.ts";
import type { FetchContext } from "./fetch-context.ts";
import type { FetchSettings } from "../fetch-options.ts";
import type { Fetcher, Source } from "../fetcher.ts";
import { findLeaders } from "./find-leaders.ts";
import { positionCursors } from "./positioning.ts";
import { asReadError, backOff, claim } from "./recovery.ts";

/** A poll that may last longer than this is dropped for a partition that has become ready. */
const maxPollDelayMs = 1000;

/** A poll that leaves some partitions out must end soon, as they may be wanted again any moment. */
const briefPollMs = 50;

const fewRecordsBytes = 16 * 1024;

type Step = "position" | "check" | "poll";

/** Fetches from each partition's leader, under the fetcher's one byte budget. */
export class BrokerSource implements Source, FetchContext {
  readonly fetcher: Fetcher;
  readonly cluster: Cluster;
  readonly settings: FetchSettings;
  readonly buffer: FetchBuffer;
  /** Has everything looked at again, unless the fetcher has gone idle by then. */
  readonly reminder: Alarm;
  lastError: KafkaError | undefined;
  resumeBelow = 0;
  /** Rises whenever the client's metadata may have changed. */
  metadataVersion = 0;
  readonly #pollers = new Map<Broker, BrokerPoller>();
  readonly #metadataRetrier: Retrier;
  readonly #alarm: Alarm;
  #stopWatching: (() => void) | undefined;

  constructor(fetcher: Fetcher) {
    const { settings } = fetcher.client;
    this.fetcher = fetcher;
    this.cluster = clusterFor(fetcher.client);
    this.settings = fetcher.settings;
    this.buffer = fetcher.buffer;
    this.#metadataRetrier = new Retrier(settings, this.settings.waitForCluster);
    this.#alarm = new Alarm(settings.clock, () => this.changed());
    this.reminder = new Alarm(settings.clock, () => this.changed(), true);
  }

  get closed(): AbortSignal {
    return this.fetcher.closed;
  }

  changed(): void {
    this.fetcher.changed();
  }

  backOff(cursors: Cursor[], error: KafkaError, retrier: Retrier): void {
    if (this.closed.aborted) return;
    this.lastError = error;
    const now = this.cluster.settings.clock.now();
    backOff(cursors, asReadError(error), retrier, now, this.settings.maxOutageMs);
  }

  schedule(): void {
    this.#alarm.clear();
    const { fetcher } = this;
    if (!fetcher.isWanted) return;
    this.#stopWatching ??= this.#watchMetadata();
    const now = this.cluster.settings.clock.now();
    const lost: Cursor[] = [];
    const steps: Record<Step, Map<Broker, Cursor[]>> = {
      position: new Map(),
      check: new Map(),
      poll: new Map(),
    };

    for (const cursor of fetcher.cursors.values()) {
      const { progress } = cursor;
      const wantsRecords =
        fetcher.hasLoop &&
        !cursor.isHeld &&
        !fetcher.pauses.get(cursor) &&
        !progress.hasReached(progress.fetched.offset);
      if (cursor.failure || (progress.isPositioned && !wantsRecords)) continue;
      const leader = this.cluster.metadata.leader(cursor);
      if (leader) cursor.found();
      else if (fetcher.dropIfVanished(cursor)) continue;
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

  rest(isWanted: boolean): void {
    for (const poller of this.#pollers.values()) poller.close();
    this.#pollers.clear();
    if (isWanted) return;
    this.#alarm.clear();
    this.reminder.clear();
    this.#stopWatching?.();
    this.#stopWatching = undefined;
  }

  #watchMetadata(): () => void {
    const { metadata, pool } = this.cluster;
    this.metadataVersion++;
    return metadata.onUpdate(() => {
      this.metadataVersion++;
      // The pool has closed the connections of a broker that it drops, as it does at each restart.
      for (const broker of this.#pollers.keys())
        if (!pool.has(broker)) this.#pollers.delete(broker);
      this.changed();
    });
  }

  #poll(ready: Map<Broker, Cursor[]>, now: number): void {
    const { maxBytes, maxBufferedBytes, maxWaitMs } = this.settings;
    // Half of the budget is for what has arrived, and half for replies on their way.
    const room = maxBufferedBytes / 2;
    const isCrowded = this.fetcher.sharesBudget && this.buffer.bytes >= room / 2;
    this.resumeBelow = this.buffer.bytes >= room ? room : isCrowded ? room / 2 : 0;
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
    this.fetcher.changes.notify();
    void this.cluster.settings.clock.nextTask().then(() => this.fetcher.schedule());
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
