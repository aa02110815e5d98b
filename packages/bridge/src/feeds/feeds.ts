import { systemClock } from "#core/base/clock.ts";
import type { KafkaError } from "#core/base/kafka-error.ts";
import { keyOf } from "#core/base/topic-partition.ts";
import type { Client } from "#core/client/client.ts";
import { clusterOf } from "#core/client/cluster-of.ts";
import type { Cluster } from "#core/cluster/cluster.ts";
import { timedOut } from "#core/cluster/retry.ts";
import type { Fetcher } from "#core/fetch/fetcher.ts";
import type { KnownPartition } from "#core/fetch/subscription/messages.ts";
import { brokerError } from "#core/protocol/errors.ts";
import { createClient } from "#node/node-client.ts";
import type { BridgeOptions, Limits } from "../bridge-options.ts";
import { bridgeClientId } from "../brokers/held-login.ts";
import type { Flusher } from "../channels/outbox.ts";
import type { Log } from "../log.ts";
import type { FeedFigures, Metrics } from "../metrics.ts";
import { topicDenied } from "../policy/error-codes.ts";
import { Refusal } from "../refusal.ts";
import { createBatchFetcher } from "./batch-fetcher.ts";
import { CatchUp } from "./catch-up.ts";
import { Directory } from "./directory.ts";
import { Feed } from "./feed.ts";
import { LookUps } from "./look-ups.ts";
import { Opener } from "./opener.ts";
import { RingBudget } from "./ring.ts";
import { fieldsOf, type Subscription } from "./subscription.ts";
import { FeedTable } from "./tables/feed-table.ts";
import { Tables } from "./tables/tables.ts";
import { Turns } from "./turns.ts";
import type { Viewer } from "./viewer.ts";

const maxFeeds = 20_000;
/** A feed outlives its last viewer by this much, for a page that reloads. */
const lingerMs = 5000;
/** New partitions and topics are found within this time, or within a sweep if a subscription asks for that. */
const refreshMs = 5000;
const sweepMs = 500;
/** How often a filtered viewer that gets no records is told how far it has come. */
const remindMs = 3000;
/** A new feed waits for the poll in flight, and a deletion of records is heard of with its reply. */
const maxWaitMs = 100;
/**
 * After a round of writes, the next fetch waits for a multiple of the time that it took. Records then
 * gather in the broker and reach each socket together. With few viewers the wait is too short to make.
 */
const restFactor = 6;
const maxRestMs = 20;

/** The feeds of one isolation level, which share a fetch. */
interface Level {
  feeds: Map<string, Feed>;
  fetcher: Fetcher;
  lookUps: LookUps;
  release: (() => void) | undefined;
}

interface Services {
  limits: Limits;
  flusher: Flusher;
  metrics: Metrics;
  log: Log;
}

/** The bridge's own reading, which every subscription shares. It reaches Kafka as the bridge, and connects on first use. */
export class Feeds {
  readonly cluster: Cluster;
  readonly directory: Directory;
  readonly catchUp: CatchUp;
  readonly tables: Tables;
  readonly opener = new Opener();
  readonly subscriptions = new Set<Subscription>();
  /** A bridge with `allow` cannot log in itself, or leads to brokers beyond its own cluster. */
  readonly isOffered: boolean;
  readonly #client: Client;
  readonly #services: Services;
  readonly #budget: RingBudget;
  readonly #levels: Level[];
  readonly #turns = new Turns();
  #sweeper: NodeJS.Timeout | undefined;
  #refreshedAt = 0;
  #remindedAt = 0;
  #lastId = 0;
  #deliveries = 0;
  #isCutOff = false;

  constructor({ brokers, allow = [], tls, sasl }: BridgeOptions, services: Services) {
    const { limits } = services;
    // Under a caller's own timeouts, so that it hears the bridge's reason rather than nothing.
    const timeouts = { connectMs: 4000, requestMs: 10_000, firstContactMs: Infinity };
    this.#client = createClient({ brokers, tls, sasl, clientId: bridgeClientId, timeouts });
    this.isOffered = allow.length === 0;
    this.#services = services;
    this.cluster = clusterOf(this.#client, "bridge");
    this.#budget = new RingBudget(limits.maxRingBytes);
    this.directory = new Directory(this.cluster);
    this.catchUp = new CatchUp(this.cluster.client, limits.maxCatchUpFetches, () =>
      this.#budget.trim(),
    );
    this.tables = new Tables(this, limits.maxTableBytes);
    this.#levels = [false, true].map((readCommitted) => this.#newLevel(readCommitted));
  }

  /** Unless it must be `fresh`, what is known will do. */
  async lookUpTopics(names: string[] | "all", fresh: boolean): Promise<void> {
    const { metadata } = this.cluster;
    if (
      names === "all" ||
      (names.length > 0 && (fresh || names.some((name) => !metadata.topic(name))))
    )
      await metadata.refresh(names);
  }

  /** The error for a topic that the policy hides. */
  deny(caller: string, topic: string): KafkaError {
    const error = brokerError(topicDenied, "describe the topic", { topic });
    this.#services.metrics.denied.add("Subscribe");
    this.#services.log.write("warn", "denied", { caller, api: "Subscribe", error: error.code });
    return error;
  }

  /** Throws a `Refusal` if there are too many. */
  feedOf(place: KnownPartition, readCommitted: boolean): Feed {
    const level = this.#levels[Number(readCommitted)]!;
    const { feeds, fetcher } = level;
    let feed = feeds.get(keyOf(place));
    if (!feed) {
      if (feeds.size >= maxFeeds) throw new Refusal("notShared", "It has too many feeds.");
      const parts = {
        fetcher,
        metadata: this.cluster.metadata,
        budget: this.#budget,
        opener: this.opener,
        turns: this.#turns,
      };
      feed = new Feed((this.#lastId = (this.#lastId + 1) >>> 0), place, parts);
      feeds.set(feed.key, feed);
      level.release ??= fetcher.demand("records");
      this.#startSweeping();
    }
    if (place.hasExisted) feed.cursor.hasExisted = true;
    feed.sync();
    return feed;
  }

  attach(viewer: Viewer): void {
    const { feed } = viewer;
    feed.viewers.add(viewer);
    feed.awake.add(viewer);
    if (viewer.phase === "placing") this.#levelOf(feed).lookUps.add(viewer);
    else viewer.place();
    if (feed.cursor.isDeleted) viewer.tellDeleted();
  }

  /** Follows a subscription's calls of `attach`, if it has made any. */
  viewersAdded(): void {
    this.#startSweeping();
    for (const { fetcher } of this.#levels) fetcher.changed();
  }

  detach(viewer: Viewer): void {
    const { feed } = viewer;
    viewer.leave();
    this.#levelOf(feed).lookUps.remove(viewer);
    feed.emptySince = systemClock.now();
  }

  forget(subscription: Subscription, topics: readonly string[]): void {
    this.subscriptions.delete(subscription);
    this.directory.unwatch(subscription, topics);
  }

  countDelivery(bytes: number): void {
    this.#deliveries++;
    this.#services.metrics.bytesToCallers += bytes;
  }

  figures(): FeedFigures {
    const feeds = this.#levels.flatMap((level) => [...level.feeds.values()]);
    const behind = feeds.flatMap(({ viewers, head }) =>
      [...viewers]
        .filter((viewer) => !(viewer instanceof FeedTable))
        .map(({ phase, position, isAsleep }) =>
          phase === "reading" && !isAsleep && head > position.offset
            ? Number(head - position.offset)
            : 0,
        ),
    );
    return {
      feeds: feeds.length,
      subscriptions: this.subscriptions.size,
      viewers: behind.length,
      viewersBehind: behind.filter((offsets) => offsets > 0).length,
      mostOffsetsBehind: behind.reduce((most, offsets) => Math.max(most, offsets), 0),
      ringBytes: this.#budget.bytes,
      ringHits: this.#deliveries,
      catchUpFetches: this.catchUp.fetches,
      openedBatches: this.opener.count,
      tables: this.tables.count,
      tableBytes: this.tables.bytes + this.tables.snapshotBytes,
      tableOverflows: this.tables.overflows,
    };
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    await Promise.all([
      this.catchUp.close(),
      ...this.#levels.map(({ fetcher }) => fetcher.close()),
    ]);
    await this.#client.close();
  }

  #levelOf(feed: Feed): Level {
    return this.#levels[Number(feed.readCommitted)]!;
  }

  #newLevel(readCommitted: boolean): Level {
    const feeds = new Map<string, Feed>();
    const lookUps = new LookUps(this.cluster, readCommitted);
    const fetcher = createBatchFetcher(
      this.cluster.client,
      {
        isolation: readCommitted ? "read-committed" : "read-uncommitted",
        maxWaitMs,
        onGap(gap) {
          const feed = feeds.get(keyOf(gap));
          feed?.reset();
          feed?.sync();
          feed?.wake();
        },
      },
      (cursor, offset, batches, next) => {
        feeds.get(cursor.key)?.append(offset, batches, next);
        this.#budget.trim();
        this.#rest(fetcher);
      },
      () => {
        for (const feed of feeds.values()) feed.sync();
        lookUps.run();
      },
    );
    return { feeds, fetcher, lookUps, release: undefined };
  }

  /** A fetcher sends nothing while its buffer is full. */
  #rest(fetcher: Fetcher): void {
    const restMs = Math.min(this.#services.flusher.tookMs * restFactor, maxRestMs);
    if (restMs < 1 || fetcher.buffer.bytes > 0) return;
    fetcher.buffer.bytes = Infinity;
    setTimeout(() => {
      fetcher.buffer.bytes = 0;
      fetcher.changed();
    }, restMs).unref();
  }

  #startSweeping(): void {
    this.#sweeper ??= setInterval(() => this.#sweep(), sweepMs).unref();
  }

  #sweep(): void {
    const now = systemClock.now();
    for (const level of this.#levels) {
      for (const feed of level.feeds.values()) {
        if (feed.viewers.size > 0) this.#endLongOutages(feed, now);
        else if (now - feed.emptySince > lingerMs && level.feeds.delete(feed.key)) feed.close();
      }
      if (level.feeds.size > 0) continue;
      level.release?.();
      level.release = undefined;
    }
    this.#budget.expire();
    this.opener.clear();
    this.tables.sweep();
    if (now - this.#remindedAt >= remindMs) this.#remind(now);
    this.#tellOfOutage();
    const ageMs = now - this.#refreshedAt;
    const isWanted = ({ request }: Subscription): boolean =>
      request.follows && ageMs >= (request.refreshMs ?? Infinity);
    if (ageMs < refreshMs && ![...this.subscriptions].some(isWanted)) return;
    this.#refreshedAt = now;
    this.directory.refresh();
  }

  #remind(now: number): void {
    this.#remindedAt = now;
    for (const { feeds } of this.#levels)
      for (const feed of feeds.values()) for (const viewer of feed.viewers) viewer.remind();
  }

  #endLongOutages(feed: Feed, now: number): void {
    const { failingSince } = feed.cursor;
    if (failingSince === undefined) return;
    for (const viewer of feed.viewers) {
      const { maxOutageMs = Infinity } = viewer.owner.request;
      if (now - Math.max(failingSince, viewer.owner.startedAt) >= maxOutageMs)
        viewer.fail(timedOut("read", maxOutageMs, this.#levelOf(feed).fetcher.source!.lastError));
    }
  }

  #tellOfOutage(): void {
    const errors = this.#levels.map(({ fetcher }) => fetcher.source!.lastError);
    const error = this.#client.status === "reconnecting" ? errors.findLast(Boolean) : undefined;
    // Those who subscribe during an outage hear of it at the next sweep.
    if (!error && !this.#isCutOff) return;
    this.#isCutOff = error !== undefined;
    for (const subscription of this.subscriptions) subscription.setOutage(error && fieldsOf(error));
  }
}
