import { KafkaError } from "../../base/kafka-error.ts";
import { waitOptionsRule } from "../../base/options.ts";
import { placeOf, type TopicPartition } from "../../base/topic-partition.ts";
import {
  abortable,
  closedError,
  deferred,
  throwIfAborted,
  withDeadline,
  type WaitOptions,
} from "../../base/waiting.ts";
import type { Client } from "../../client/client.ts";
import { clusterOf } from "../../client/cluster-of.ts";
import { disposable } from "../../client/disposable.ts";
import { timedOut } from "../../cluster/retry.ts";
import type { AcknowledgeType } from "./acknowledgements.ts";
import type { AnyShareRecord, ShareRecord } from "./acquired-records.ts";
import type { LoopUnit } from "./pace.ts";
import { ShareFetcher } from "./share-fetcher.ts";
import { ShareLoops } from "./share-loop.ts";
import { toShareSettings, type ShareConsumerOptions } from "./share-options.ts";
import type { ShareSession } from "./share-session.ts";

/**
 * A member of a share group (KIP-932), which uses topics as queues: each record is acquired by one
 * member at a time, and comes again until it is accepted or rejected. Leaving a loop releases the
 * current record, and keeps any that were fetched ahead for the next loop. It needs Kafka 4.1 or later, with share groups enabled.
 */
export interface ShareConsumer<Key = Uint8Array, Value = Uint8Array>
  extends AsyncIterable<ShareRecord<Key | null, Value | null>>, AsyncDisposable {
  /** The same as iterating the consumer itself, with a signal. */
  records(options?: WaitOptions): AsyncIterableIterator<ShareRecord<Key | null, Value | null>>;
  /** Arrays of one partition's records, never empty. */
  batches(options?: WaitOptions): AsyncIterableIterator<ShareRecord<Key | null, Value | null>[]>;
  /** The record is done with. Like the two below, this is sent in the background: see `flush`. */
  accept(record: ShareRecord<unknown, unknown>): void;
  /** The record should be delivered again, to any member. */
  release(record: ShareRecord<unknown, unknown>): void;
  /** The record cannot be processed, and should never be delivered again. */
  reject(record: ShareRecord<unknown, unknown>): void;
  /** Starts the record's lock time anew, for work that takes longer. Needs Kafka 4.2. */
  renew(record: ShareRecord<unknown, unknown>, options?: WaitOptions): Promise<void>;
  /** Waits for the broker to take the acknowledgements so far. Rejects if it has refused one since the last flush. */
  flush(options?: WaitOptions): Promise<void>;
  /** The partitions that it fetches from, which other members may too. */
  assignment(): TopicPartition[];
  /** Sends the acknowledgements given, releases every other record, and ends any loop. */
  close(options?: WaitOptions): Promise<void>;
}

/** Time for a poll to return and the last acknowledgements to follow it. */
const closeLimitMs = 10_000;

export function createShareConsumer<Key = Uint8Array, Value = Uint8Array>(
  client: Client,
  options: ShareConsumerOptions<Key, Value>,
): ShareConsumer<Key, Value> {
  const cluster = clusterOf(client, "createShareConsumer");
  const settings = toShareSettings(options);
  const fetcher = new ShareFetcher(cluster, settings);
  const { acknowledger, member } = fetcher;
  const { clock } = cluster.settings;
  const stopped = new AbortController();
  const loops = new ShareLoops(cluster.settings, settings, fetcher, stopped.signal);
  let hasLoop = false;
  let closing: Promise<void> | undefined;

  async function* loop<Item>(unit: LoopUnit, wait: WaitOptions = {}): AsyncGenerator<Item, void> {
    waitOptionsRule(wait, "The options of a loop");
    if (hasLoop) throw new KafkaError("INVALID_STATE", "A share consumer runs one loop at a time.");
    hasLoop = true;
    let unfinished: AnyShareRecord[] = [];
    try {
      member.start(stopped.signal);
      for (let taken; (taken = await loops.next(unit, wait.signal));) {
        unfinished = taken.records;
        yield (unit === "record" ? unfinished[0] : [...unfinished]) as Item;
        unfinished = [];
        loops.finished(unit, taken);
      }
    } finally {
      hasLoop = false;
      loops.left(unfinished);
    }
  }

  function loopOf<Item>(unit: LoopUnit, wait?: WaitOptions): AsyncIterableIterator<Item> {
    const plain = loop<Item>(unit, wait);
    return (
      cluster.client.interception?.loop(
        plain,
        unit,
        consumer,
        { signal: wait?.signal, closed: stopped.signal },
        settings.group,
      ) ?? plain
    );
  }

  /** Throws unless the application may still acknowledge the record. */
  function sessionOf(record: AnyShareRecord, type: AcknowledgeType): ShareSession {
    throwIfAborted(stopped.signal);
    const delivery = acknowledger.deliveryOf(record);
    if (delivery) return delivery.session;
    const message = `Cannot ${type} this record: it has been acknowledged, or is not the very object that this consumer gave.`;
    throw new KafkaError("INVALID_STATE", message);
  }

  const give =
    (type: "accept" | "release" | "reject") =>
    (record: AnyShareRecord): void => {
      sessionOf(record, type);
      acknowledger.acknowledge(record, type);
    };

  async function close({ signal }: WaitOptions): Promise<void> {
    stopped.abort(closedError("share consumer"));
    loops.close();
    member.progress.notify();
    const expire = (): KafkaError =>
      timedOut("send the last acknowledgements", closeLimitMs, undefined);
    try {
      await withDeadline(clock, closeLimitMs, [signal], expire, (limit) => fetcher.close(limit));
    } finally {
      await member.leave(signal);
      cluster.client.members.delete(consumer);
    }
  }

  const consumer: ShareConsumer<Key, Value> = disposable({
    records: (wait) => loopOf("record", wait),
    batches: (wait) => loopOf("batch", wait),
    [Symbol.asyncIterator]: () => consumer.records(),
    accept: give("accept"),
    release: give("release"),
    reject: give("reject"),
    async renew(record, wait = {}) {
      waitOptionsRule(wait, "renew: options");
      const session = sessionOf(record, "renew");
      if (!session.canRenew) throw await session.whyNoRenewal();
      const { promise, resolve, reject } = deferred();
      acknowledger.renew(record, (error) => (error ? reject(error) : resolve()));
      return abortable(promise, wait.signal);
    },
    async flush(wait = {}) {
      waitOptionsRule(wait, "flush: options");
      return acknowledger.flush(wait.signal);
    },
    assignment: () => member.assigned.map(placeOf),
    async close(wait = {}) {
      waitOptionsRule(wait, "close: options");
      return (closing ??= close(wait));
    },
  } satisfies Omit<ShareConsumer<Key, Value>, typeof Symbol.asyncDispose>);
  cluster.client.members.add(consumer);
  return consumer;
}
