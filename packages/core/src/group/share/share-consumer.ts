import { KafkaError, toKafkaError } from "../../base/kafka-error.ts";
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
import { clusterOf, type Client } from "../../client/client.ts";
import { disposable } from "../../client/disposable.ts";
import { timedOut } from "../../cluster/retry.ts";
import type { Verdict } from "./acknowledgements.ts";
import type { ShareRecord } from "./acquired-records.ts";
import { ShareFetcher } from "./share-fetcher.ts";
import { toShareSettings, type ShareConsumerOptions } from "./share-options.ts";

/**
 * A member of a share group (KIP-932), which uses topics as queues: each record is lent to one member
 * at a time, and comes again until it is accepted or rejected. Leaving a loop releases the current
 * record and any not yet handed over. It needs Kafka 4.1 or later, with share groups enabled.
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
  /** Waits for the broker to take the verdicts given so far, and rejects if it refuses one. */
  flush(options?: WaitOptions): Promise<void>;
  /** The partitions that it fetches from, which other members may too. */
  assignment(): TopicPartition[];
  /** Sends the verdicts given, returns every other record to the group, and ends any loop. */
  close(options?: WaitOptions): Promise<void>;
}

type AnyRecord = ShareRecord<unknown, unknown>;

/** Time for a poll to return and the last verdicts to follow it. */
const closeLimitMs = 10_000;

export function createShareConsumer<Key = Uint8Array, Value = Uint8Array>(
  client: Client,
  options: ShareConsumerOptions<Key, Value>,
): ShareConsumer<Key, Value> {
  const cluster = clusterOf(client, "createShareConsumer");
  const settings = toShareSettings(options);
  const fetcher = new ShareFetcher(cluster, settings);
  const { member } = fetcher;
  const { clock } = cluster.settings;
  const stopped = new AbortController();
  let membership: Promise<void> | undefined;
  let fatal: KafkaError | undefined;
  let closing: Promise<void> | undefined;

  async function nextBatch(signal: AbortSignal | undefined): Promise<AnyRecord[] | undefined> {
    membership ??= member.run(stopped.signal).catch((thrown: unknown) => {
      if (!stopped.signal.aborted) fatal = toKafkaError(thrown);
      member.progress.notify();
    });
    fetcher.wanted++;
    fetcher.changed();
    try {
      for (;;) {
        throwIfAborted(signal);
        if (stopped.signal.aborted) return undefined;
        if (fetcher.ready.length > 0) return fetcher.ready.shift();
        const failure = fatal ?? fetcher.failure;
        fetcher.failure = undefined;
        if (failure) throw failure;
        await member.progress.wait(signal);
      }
    } finally {
      fetcher.wanted--;
    }
  }

  async function* loop<Item>(
    unit: "record" | "batch",
    wait: WaitOptions = {},
  ): AsyncGenerator<Item, void> {
    waitOptionsRule(wait, "The options of a loop");
    if (fetcher.hasLoop)
      throw new KafkaError("INVALID_STATE", "A share consumer runs one loop at a time.");
    fetcher.hasLoop = true;
    const isAuto = settings.acknowledge === "auto";
    let records: AnyRecord[] | undefined = [];
    let handed = 0;
    try {
      while ((records = await nextBatch(wait.signal))) {
        for (handed = 0; handed < records.length && !stopped.signal.aborted;) {
          throwIfAborted(wait.signal);
          const given = records.slice(handed, unit === "record" ? handed + 1 : undefined);
          handed += given.length;
          yield (unit === "record" ? given[0] : [...given]) as Item;
          if (isAuto && !stopped.signal.aborted)
            for (const record of given) fetcher.settle(record, "accept");
        }
      }
    } finally {
      fetcher.hasLoop = false;
      // Under manual acknowledgement, what has been handed over is still the application's to settle.
      if (!stopped.signal.aborted)
        for (const record of records?.slice(isAuto ? 0 : handed) ?? [])
          fetcher.settle(record, "release");
      fetcher.releaseReady();
    }
  }

  function loanOf(
    record: AnyRecord,
    verdict: Verdict,
  ): NonNullable<ReturnType<typeof fetcher.loans.get>> {
    throwIfAborted(stopped.signal);
    const loan = fetcher.loans.get(record);
    if (loan) return loan;
    const message = `Cannot ${verdict} this record: it has had its verdict, or is not the very object that this consumer gave.`;
    throw new KafkaError("INVALID_STATE", message);
  }

  const give =
    (verdict: Verdict) =>
    (record: AnyRecord): void => {
      loanOf(record, verdict);
      fetcher.settle(record, verdict);
    };

  async function close({ signal }: WaitOptions): Promise<void> {
    stopped.abort(closedError("share consumer"));
    member.progress.notify();
    const expire = (): KafkaError =>
      timedOut("send the last acknowledgements", closeLimitMs, undefined);
    try {
      await withDeadline(clock, closeLimitMs, [signal], expire, (limit) => fetcher.close(limit));
    } finally {
      await member.leave(signal);
      cluster.members.delete(consumer);
    }
  }

  const consumer: ShareConsumer<Key, Value> = disposable({
    records: (wait) => loop("record", wait),
    batches: (wait) => loop("batch", wait),
    [Symbol.asyncIterator]: () => consumer.records(),
    accept: give("accept"),
    release: give("release"),
    reject: give("reject"),
    async renew(record, wait = {}) {
      waitOptionsRule(wait, "renew: options");
      await loanOf(record, "renew").session.checkRenewal();
      loanOf(record, "renew");
      const { promise, resolve, reject } = deferred();
      fetcher.settle(record, "renew", (error) => (error ? reject(error) : resolve()));
      return abortable(promise, wait.signal);
    },
    async flush(wait = {}) {
      waitOptionsRule(wait, "flush: options");
      return fetcher.flush(wait.signal);
    },
    assignment: () => member.assigned.map(placeOf),
    async close(wait = {}) {
      waitOptionsRule(wait, "close: options");
      return (closing ??= close(wait));
    },
  } satisfies Omit<ShareConsumer<Key, Value>, typeof Symbol.asyncDispose>);
  cluster.members.add(consumer);
  return consumer;
}
