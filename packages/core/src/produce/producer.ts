import { KafkaError } from "../base/kafka-error.ts";
import { shaped, waitOptionsRule } from "../base/options.ts";
import { closedError, ignore, onAbort, type WaitOptions } from "../base/waiting.ts";
import type { Client } from "../client/client.ts";
import { clusterOf } from "../client/cluster-of.ts";
import { disposable } from "../client/disposable.ts";
import { ProducerEngine } from "./producer-engine.ts";
import { producerRules, toProducerSettings, type ProducerOptions } from "./producer-options.ts";
import type { ProducerRecord, Raw } from "./producer-record.ts";
import { sinkOf, type RecordSink } from "./record-sink.ts";
import { PlainSequencer } from "./sequencer.ts";
import {
  runTransaction,
  type Transaction,
  type TransactionOptions,
} from "./transactions/transaction.ts";
import type { Transactions } from "./transactions/transactions.ts";

export interface Producer<Key = Raw, Value = Raw> extends RecordSink<Key, Value>, AsyncDisposable {
  /** Resolves when the buffer has room. It paces a caller who does not await each send. */
  ready(options?: WaitOptions): Promise<void>;
  /** Sends what is pending without lingering, and rejects if any of it fails. */
  flush(options?: WaitOptions): Promise<void>;
  /** A sink paced by the buffer. The first failure errors it, and closing it waits for its records. */
  stream(): WritableStream<ProducerRecord<Key, Value>>;
  /**
   * Runs `work` in a transaction, which is committed when it returns and aborted when it throws.
   * Needs `transactionalId`. One transaction is open at a time.
   */
  transaction<T>(
    work: (transaction: Transaction<Key, Value>) => T | PromiseLike<T>,
    options?: TransactionOptions,
  ): Promise<T>;
  /** Opens a transaction for the caller to commit or abort. */
  beginTransaction(options?: TransactionOptions): Promise<Transaction<Key, Value>>;
  /** Aborts any open transaction. Delivers what is pending, and rejects if any of it fails. An abort gives up on what is left. */
  close(options?: WaitOptions): Promise<void>;
}

function toWritable<Key, Value>(
  producer: Producer<Key, Value>,
): WritableStream<ProducerRecord<Key, Value>> {
  let failure: unknown;
  return new WritableStream({
    async write(record, controller) {
      producer.send(record).catch((error: unknown) => {
        failure ??= error;
        controller.error(error);
      });
      await producer.ready();
    },
    async close() {
      // The flush also covers records of others, whose failures are not this stream's.
      await producer.flush().catch(ignore);
      if (failure) throw failure;
    },
  });
}

export function createProducer<Key = Raw, Value = Raw>(
  client: Client,
  options: ProducerOptions<Key, Value> = {},
): Producer<Key, Value> {
  const cluster = clusterOf(client, "createProducer");
  shaped(producerRules())(options, "createProducer: options");
  const settings = toProducerSettings(
    options as ProducerOptions<unknown, unknown>,
    cluster.settings,
  );
  const { transactionalId } = settings;
  // A transactional producer's engine comes with the code for transactions, which loads on first use.
  let engine =
    transactionalId === undefined
      ? new ProducerEngine(cluster, settings, new PlainSequencer(cluster, settings))
      : undefined;
  let transactions: Transactions | undefined;
  let closing: Promise<void> | undefined;

  async function loadTransactions(id: string, wait: WaitOptions): Promise<Transactions> {
    const module = await cluster.load(() => import("./transactions/transactions.ts"), wait);
    if (closing) throw closedError("producer");
    transactions ??= new module.Transactions(cluster, settings, id);
    engine = transactions.engine;
    return transactions;
  }

  async function close(wait: WaitOptions): Promise<void> {
    try {
      await (transactions ? transactions.close(wait) : engine?.close());
    } finally {
      cluster.client.members.delete(producer);
    }
  }

  const misuse = (message: string): Promise<never> =>
    Promise.reject(new KafkaError("INVALID_STATE", message));

  const producer: Producer<Key, Value> = disposable({
    ...sinkOf<Key, Value>((given, isSingle, wait) =>
      transactionalId === undefined
        ? engine!.send(given, isSingle, wait)
        : misuse("A producer with a transactionalId sends only through producer.transaction()."),
    ),
    async beginTransaction(wait = {}) {
      if (transactionalId === undefined)
        return misuse("A transaction needs the producer's transactionalId option.");
      if (closing) throw closedError("producer");
      return (transactions ?? (await loadTransactions(transactionalId, wait))).begin<Key, Value>(
        wait,
      );
    },
    transaction: (work, wait) => runTransaction(() => producer.beginTransaction(wait), work, wait),
    async ready(wait) {
      if (wait !== undefined) waitOptionsRule(wait, "ready: options");
      await engine?.ready(wait?.signal);
    },
    async flush(wait = {}) {
      waitOptionsRule(wait, "flush: options");
      await engine?.flush(wait.signal);
    },
    stream: () => toWritable(producer),
    async close(wait = {}) {
      waitOptionsRule(wait, "close: options");
      closing ??= close(wait);
      return closing.finally(onAbort(wait.signal, (error) => engine?.failPending(error, true)));
    },
  } satisfies Omit<Producer<Key, Value>, typeof Symbol.asyncDispose>);
  cluster.client.members.add(producer);
  return producer;
}
