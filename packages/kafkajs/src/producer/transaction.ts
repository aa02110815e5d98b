import type { Compression, Producer, Transaction as OurTransaction } from "isokafka/node";
import type { Session } from "../cluster/session.ts";
import type { TransactionalCommits } from "../consumer/transactional-commits.ts";
import { flatten, type OffsetEntry } from "../offsets.ts";
import { invalid } from "../translate-error.ts";
import type {
  ProducerBatch,
  ProducerConfig,
  RecordMetadata,
  Transaction,
} from "../types/producer.ts";
import type { Dispatcher } from "./dispatcher.ts";
import { toTopicRecords } from "./records.ts";
import { toSendOptions } from "./send-options.ts";

export interface TransactionContext {
  session: Session<"producer">;
  config: ProducerConfig;
  producer: Producer;
  dispatcher: Dispatcher;
  commits: TransactionalCommits;
  /** That of the producer's last transactional send, for a transaction that starts with its offsets. */
  compression: Compression;
}

/** Ours begins at the first send, which is when kafkajs says how to compress. */
export function createTransaction(context: TransactionContext): Transaction {
  const { session, config, producer, dispatcher, commits } = context;
  /** After `"failed"`, which is a commit's doing, programs call `abort`. */
  let phase: "open" | "ending" | "failed" | "ended" = "open";
  let begun: { transaction: Promise<OurTransaction>; compression: Compression } | undefined;
  /** Of a send that may never have reached our transaction, which therefore does not know of it. */
  let failure: unknown;
  const unsettled = new Set<Promise<unknown>>();
  const offsets: [group: string, OffsetEntry[]][] = [];

  function begin(compression = context.compression): Promise<OurTransaction> {
    begun ??= { transaction: producer.beginTransaction({ compression }), compression };
    return begun.transaction;
  }

  function check(...allowed: (typeof phase)[]): void {
    if (!allowed.includes(phase)) throw invalid("Cannot continue to use transaction once ended");
  }

  function track<T>(work: Promise<T>): Promise<T> {
    const settled = work
      .catch((thrown: unknown) => (failure ??= thrown))
      .finally(() => unsettled.delete(settled));
    unsettled.add(settled);
    return work.catch((thrown: unknown) => Promise.reject(session.translate(thrown)));
  }

  async function sendBatch(batch: ProducerBatch = {}): Promise<RecordMetadata[]> {
    check("open");
    const { compression } = toSendOptions(batch, config);
    const topics = toTopicRecords(batch.topicMessages ?? []);
    if (topics.length === 0) return [];
    if (begun && begun.compression !== compression && context.compression !== compression)
      session.logger.warn(
        `compression is "${begun.compression}" and not "${compression}": a transaction keeps that of its first send`,
      );
    context.compression = compression;
    return track(dispatcher.send(topics, begin()));
  }

  async function abort(): Promise<void> {
    await dispatcher.handedOver;
    // One that could not begin has nothing to abort.
    await (await begun?.transaction.catch(() => undefined))?.abort();
  }

  async function commit(): Promise<void> {
    await Promise.all(unsettled);
    if (failure) {
      await abort();
      throw failure;
    }
    await (await begun?.transaction)?.commit();
    for (const [group, entries] of offsets) commits.announce(group, entries);
  }

  async function end(finish: () => Promise<void>): Promise<void> {
    phase = "ending";
    try {
      await finish();
      phase = "ended";
    } catch (thrown) {
      phase = "failed";
      throw session.translate(thrown);
    }
  }

  return {
    async send(record) {
      check("open");
      const { topic, messages, ...options } = record;
      return sendBatch({ ...options, topicMessages: [{ topic, messages }] });
    },
    sendBatch,
    async sendOffsets({ consumerGroupId, topics }) {
      check("open");
      const entries = flatten(topics);
      await track(begin().then((transaction) => transaction.sendOffsets(consumerGroupId, entries)));
      offsets.push([consumerGroupId, entries]);
    },
    async commit() {
      check("open", "failed");
      return end(commit);
    },
    async abort() {
      check("open", "failed");
      return end(abort);
    },
    isActive: () => phase === "open" || phase === "ending",
  };
}
