import {
  aFunction,
  anInteger,
  aSignal,
  invalidOption,
  shaped,
  waitOptionsRule,
} from "../base/options.ts";
import { aTopicPartition, keyOf, placeOf, type TopicPartition } from "../base/topic-partition.ts";
import { throwIfAborted, type WaitOptions } from "../base/waiting.ts";
import type { Client } from "../client/client.ts";
import { clusterOf } from "../client/cluster-of.ts";
import { disposable } from "../client/disposable.ts";
import type { Handle } from "../cluster/interception.ts";
import { controlOf, waitForPositions, type PartitionControl } from "../fetch/partition-control.ts";
import { LoopState, RecordLoop, toStream } from "../fetch/record-loop.ts";
import { someTopics, type Topics } from "../fetch/topic-choice.ts";
import { offsetSources, type Committable } from "../produce/transactions/offset-sources.ts";
import type { KafkaRecord } from "../records/record.ts";
import { toConsumerSettings, type ConsumerOptions } from "./consumer-options.ts";
import { runEach, type BatchHandler, type Handler, type HandlerContext } from "./each.ts";
import type { ConsumerProgress } from "./consumer-progress.ts";
import { GroupSession } from "./group-session.ts";
import { healthOf, type ConsumerHealth } from "./health.ts";
import { commitManually } from "./offsets/manual-commits.ts";
import { toPendingOffsets } from "./offsets/transaction-offsets.ts";

export interface EachOptions extends WaitOptions {
  /** How many partitions are worked on at once. Default 1. */
  concurrency?: number;
}

/**
 * A member of a consumer group. It joins on first use and runs one loop at a time. In a loop, a
 * record or batch is finished once the next is asked for; leaving the loop leaves it unfinished.
 */
export interface Consumer<Key = Uint8Array, Value = Uint8Array>
  extends AsyncIterable<KafkaRecord<Key | null, Value | null>>, PartitionControl, AsyncDisposable {
  /** The same as iterating the consumer itself, with a signal. */
  records(options?: WaitOptions): AsyncIterableIterator<KafkaRecord<Key | null, Value | null>>;
  /** Arrays of one partition's records, never empty. This is the fast path. */
  batches(options?: WaitOptions): AsyncIterableIterator<KafkaRecord<Key | null, Value | null>[]>;
  /**
   * Runs `handler` on each record, in order within a partition, until the consumer closes. A handler
   * that throws rejects it with that error, and its record stays unfinished.
   */
  each(handler: Handler<Key | null, Value | null>, options?: EachOptions): Promise<void>;
  /** As `each`, with arrays of one partition's records. A handler that throws leaves its whole array unfinished. */
  eachBatch(handler: BatchHandler<Key | null, Value | null>, options?: EachOptions): Promise<void>;
  /** Needs `commit: "manual"`, since streams read ahead of what is finished. */
  stream(options?: WaitOptions): ReadableStream<KafkaRecord<Key | null, Value | null>>;
  /**
   * Commits records or offsets. With neither, it commits all that a loop has been handed, the
   * current record included, or all that `each` has finished. What is committed is not delivered again.
   */
  commit(what?: Committable | readonly Committable[], options?: WaitOptions): Promise<void>;
  /** Replaces the topics. It rejects, and changes nothing, if a named one does not exist. */
  subscribe(topics: Topics, options?: WaitOptions): Promise<void>;
  /** Waits until it has joined and knows where its partitions start. */
  ready(options?: WaitOptions): Promise<void>;
  assignment(): TopicPartition[];
  /** For a loop: aborts when the partition, or a record's partition, is no longer this member's. */
  signalFor(partition: TopicPartition): AbortSignal;
  /** The end of a partition's replicated records, as of its last fetch. Open transactions count. */
  highWatermark(partition: TopicPartition): bigint | undefined;
  health(): ConsumerHealth;
  /** Commits what is finished, leaves the group unless it is a static member, and ends any loop. */
  close(options?: WaitOptions): Promise<void>;
}

/** For `transform`, which must rewind even when a transaction never got as far as its offsets. */
export const groupSessions = /* @__PURE__ */ new WeakMap<object, [GroupSession, LoopState]>();

export function createConsumer<Key = Uint8Array, Value = Uint8Array>(
  client: Client,
  options: ConsumerOptions<Key, Value>,
): Consumer<Key, Value> {
  const cluster = clusterOf(client, "createConsumer");
  const session = new GroupSession(cluster, toConsumerSettings(options));
  const { fetcher, ownership, settings } = session;

  const owner = {
    check: () => session.check(),
    isAssigned: () =>
      session.isStable &&
      [...ownership.claims.values()].every(
        ({ phase, cursor }) => phase === "active" || cursor?.isDeleted,
      ),
    lastError: () => session.member?.retrier.lastError,
  };
  const loops = new LoopState(session.source, {
    started: () => session.startLoop("loop"),
    asked({ progress, isHeld }) {
      (progress as ConsumerProgress).finish();
      // A revocation is waiting for this.
      if (isHeld) fetcher.changes.notify();
    },
    ended(cursor) {
      (cursor?.progress as ConsumerProgress | undefined)?.putBack();
      session.endLoop();
    },
  });

  async function ready(wait: WaitOptions = {}): Promise<void> {
    await waitForPositions(fetcher, wait, owner).catch((thrown: unknown) =>
      Promise.reject(session.failure ?? thrown),
    );
  }

  function loopOf<Item>(unit: "record" | "batch", wait?: WaitOptions): AsyncIterableIterator<Item> {
    const loop = new RecordLoop<Item>(loops, unit, wait);
    return (
      cluster.client.interception?.loop(
        loop,
        unit,
        consumer,
        { signal: wait?.signal, closed: fetcher.closed },
        settings.group,
      ) ?? loop
    );
  }

  async function each(
    unit: "record" | "batch",
    handler: (item: never, context: HandlerContext) => unknown,
    how: EachOptions = {},
  ): Promise<void> {
    const name = unit === "record" ? "each" : "eachBatch";
    aFunction(handler, `${name}: handler`);
    shaped<EachOptions>({ concurrency: anInteger(1, Infinity), signal: aSignal })(
      how,
      `${name}: options`,
    );
    function run(handle?: Handle): Promise<void> {
      const hooked: typeof handler = (item, context) =>
        handle!([item].flat(), () => handler(item, context));
      return runEach(session, unit, handle ? hooked : handler, how.concurrency ?? 1, how.signal);
    }
    session.startLoop("each");
    try {
      await (cluster.client.interception?.handling(name, run, consumer, settings.group) ?? run());
    } finally {
      session.endLoop();
    }
  }

  const consumer: Consumer<Key, Value> = disposable({
    ...controlOf(fetcher, ready),
    ready,
    records: (wait) => loopOf("record", wait),
    batches: (wait) => loopOf("batch", wait),
    [Symbol.asyncIterator]: () => consumer.records(),
    stream(wait) {
      if (settings.commit === "manual") return toStream(consumer.records(wait));
      throw invalidOption(
        'A stream reads ahead of what is finished, so it needs a consumer with commit: "manual".',
      );
    },
    each: (handler, how) => each("record", handler, how),
    eachBatch: (handler, how) => each("batch", handler, how),
    commit: (what, wait = {}) => commitManually(session, what, session.loop !== "each", wait),
    seek(to, partitions) {
      throwIfAborted(fetcher.closed);
      ownership.seek(to, partitions, !session.isStable);
    },
    async subscribe(topics, wait = {}) {
      someTopics(topics, "subscribe: topics");
      waitOptionsRule(wait, "subscribe: options");
      await session.subscribe(topics, [wait.signal, fetcher.closed]);
      settings.topics = topics;
    },
    assignment: () => Array.from(ownership.claims.values(), placeOf),
    signalFor: (place) => session.signalFor(place),
    highWatermark(place) {
      aTopicPartition(place, "highWatermark: partition");
      return fetcher.cursors.get(keyOf(place))?.highWatermark;
    },
    health: () => healthOf(session),
    async close(wait = {}) {
      waitOptionsRule(wait, "close: options");
      return session.close(wait.signal).finally(() => cluster.client.members.delete(consumer));
    },
  } satisfies Omit<Consumer<Key, Value>, typeof Symbol.asyncDispose>);
  cluster.client.members.add(consumer);
  groupSessions.set(consumer, [session, loops]);
  offsetSources.set(consumer, (what) => toPendingOffsets(session, what));
  return consumer;
}
