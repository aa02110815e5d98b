import { KafkaError } from "../base/kafka-error.ts";
import {
  aFunction,
  anInteger,
  aSignal,
  invalidOption,
  shaped,
  waitOptionsRule,
} from "../base/options.ts";
import { placeOf, type TopicPartition } from "../base/topic-partition.ts";
import { throwIfAborted, type WaitOptions } from "../base/waiting.ts";
import { clusterOf, type Client } from "../client/client.ts";
import { disposable } from "../client/disposable.ts";
import {
  controlOf,
  planSeek,
  waitForPositions,
  type PartitionControl,
} from "../fetch/partition-control.ts";
import { LoopState, RecordLoop, toStream } from "../fetch/record-loop.ts";
import { SliceSource } from "../fetch/slice-source.ts";
import { someTopics, type Topics } from "../fetch/subscription.ts";
import type { Committable } from "../produce/transactions/offset-sources.ts";
import type { KafkaRecord } from "../records/record.ts";
import { toConsumerSettings, type ConsumerOptions } from "./consumer-options.ts";
import { putBack, runEach, type Handler } from "./each.ts";
import { GroupSession } from "./group-session.ts";
import { healthOf, type ConsumerHealth } from "./health.ts";
import { commitManually, offerToTransactions } from "./offsets/manual-commits.ts";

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
  /** Needs `commit: "manual"`, since streams read ahead of what is finished. */
  stream(options?: WaitOptions): ReadableStream<KafkaRecord<Key | null, Value | null>>;
  /**
   * Commits records or offsets. With neither, it commits all that a loop has been handed, the
   * current record included, or all that `each` has finished.
   */
  commit(what?: Committable | readonly Committable[], options?: WaitOptions): Promise<void>;
  /** Replaces the topics. It rejects, and changes nothing, if a named one does not exist. */
  subscribe(topics: Topics, options?: WaitOptions): Promise<void>;
  /** Waits until it has joined and knows where its partitions start. */
  ready(options?: WaitOptions): Promise<void>;
  assignment(): TopicPartition[];
  /** For a loop: aborts when the partition, or a record's partition, is no longer this member's. */
  signalFor(partition: TopicPartition): AbortSignal;
  health(): ConsumerHealth;
  /** Commits what is finished, leaves the group unless it is a static member, and ends any loop. */
  close(options?: WaitOptions): Promise<void>;
}

export function createConsumer<Key = Uint8Array, Value = Uint8Array>(
  client: Client,
  options: ConsumerOptions<Key, Value>,
): Consumer<Key, Value> {
  const cluster = clusterOf(client, "createConsumer");
  const session = new GroupSession(cluster, toConsumerSettings(options));
  const { fetcher, member, ownership, settings } = session;
  let running: "loop" | "each" | undefined;

  const owner = {
    check: () => session.check(),
    isFinished: () => false,
    isAssigned: () =>
      session.phase === "running" &&
      member.isStable &&
      [...ownership.claims.values()].every((claim) => claim.phase === "active"),
    lastError: () => member.retrier.lastError,
  };
  const source = new SliceSource(fetcher, owner);
  const loops: LoopState = new LoopState(source, {
    started: () => begin("loop"),
    asked({ cursor }) {
      cursor.unfinished = undefined;
      // A revocation is waiting for this.
      if (cursor.isHeld) fetcher.progress.notify();
    },
    ended() {
      running = undefined;
      if (fetcher.cursors.get(loops.slice.cursor.key) === loops.slice.cursor)
        putBack(session, loops.slice.cursor);
    },
  });

  function begin(kind: "loop" | "each"): void {
    if (running)
      throw new KafkaError(
        "INVALID_STATE",
        "A consumer runs one loop at a time. For parallel work, use each() with `concurrency`.",
      );
    session.check();
    running = kind;
  }

  async function ready(wait: WaitOptions = {}): Promise<void> {
    await waitForPositions(fetcher, wait, owner).catch((thrown: unknown) =>
      Promise.reject(session.failure ?? thrown),
    );
  }

  const consumer: Consumer<Key, Value> = disposable({
    ...controlOf(fetcher, ready),
    ready,
    records: (wait) => new RecordLoop(loops, "record", wait),
    batches: (wait) => new RecordLoop(loops, "batch", wait),
    [Symbol.asyncIterator]: () => consumer.records(),
    stream(wait) {
      if (settings.commit === "manual") return toStream(consumer.records(wait));
      throw invalidOption(
        'A stream reads ahead of what is finished, so it needs a consumer with commit: "manual".',
      );
    },
    async each(handler, eachOptions = {}) {
      aFunction(handler, "each: handler");
      shaped<EachOptions>({ concurrency: anInteger(1, Infinity), signal: aSignal })(
        eachOptions,
        "each: options",
      );
      begin("each");
      try {
        await runEach(
          session,
          source,
          handler as Handler<unknown, unknown>,
          eachOptions.concurrency ?? 1,
          eachOptions.signal,
        );
      } finally {
        running = undefined;
      }
    },
    commit: (what, wait = {}) => commitManually(session, what, running !== "each", wait),
    seek(to, partitions) {
      throwIfAborted(fetcher.closed);
      for (const [cursor, start] of planSeek(to, partitions)(fetcher)) {
        fetcher.restart(cursor, start);
        // The caller has said where to go on, whatever becomes of the record in hand.
        cursor.unfinished = undefined;
        ownership.claims.get(cursor.key)!.mayRewind = true;
      }
      fetcher.changed();
    },
    async subscribe(topics, wait = {}) {
      someTopics(topics, "subscribe: topics");
      waitOptionsRule(wait, "subscribe: options");
      await session.watch.subscribe(topics, [wait.signal, fetcher.closed]);
      settings.topics = topics;
    },
    assignment: () => Array.from(ownership.claims.values(), placeOf),
    signalFor: (place) => session.signalFor(place),
    health: () => healthOf(session),
    async close(wait = {}) {
      waitOptionsRule(wait, "close: options");
      return session.close(wait.signal).finally(() => cluster.members.delete(consumer));
    },
  } satisfies Omit<Consumer<Key, Value>, typeof Symbol.asyncDispose>);
  cluster.members.add(consumer);
  offerToTransactions(consumer, session);
  return consumer;
}
