import { createProducer as createOurProducer, type Producer as OurProducer } from "isokafka/node";
import { toWhole } from "../cluster/client-options.ts";
import { Session, type Connected } from "../cluster/session.ts";
import type { TransactionalCommits } from "../consumer/transactional-commits.ts";
import { KafkaJSError } from "../errors.ts";
import { retryPolicyOf } from "../retry.ts";
import { invalid } from "../translate-error.ts";
import type { KafkaConfig, Logger } from "../types/config.ts";
import type {
  Producer,
  ProducerBatch,
  ProducerConfig,
  RecordMetadata,
  Transaction,
} from "../types/producer.ts";
import { Dispatcher } from "./dispatcher.ts";
import { Partitioners } from "./partitioners.ts";
import { toTopicRecords } from "./records.ts";
import { toProducerOptions, toSendOptions, type SendOptions } from "./send-options.ts";
import { createTransaction, type TransactionContext } from "./transaction.ts";

/** What a connected producer has. */
interface Link extends Connected {
  dispatcher: Dispatcher;
  /** kafkajs takes these options with each send, and we with each producer. The last used is last. */
  producers: Map<string, OurProducer>;
  transactions?: Promise<TransactionContext>;
}

/** A program that works out a new `timeout` for each send would otherwise make producers without end. */
const maxProducers = 16;

export function createProducer(
  kafka: KafkaConfig,
  config: ProducerConfig,
  rootLogger: Logger,
  commits: TransactionalCommits,
): Producer {
  const { idempotent = false, transactionalId } = config;
  const retry = retryPolicyOf(
    idempotent ? { retries: Number.MAX_SAFE_INTEGER } : undefined,
    kafka.retry,
    config.retry,
  );
  if (idempotent && retry.retries < 1)
    throw invalid("Idempotent producer must allow retries to protect against transient errors");
  const session = new Session("producer", kafka, { ...config, retry }, rootLogger);
  let link: Link | undefined;
  let disconnecting: Promise<void> | undefined;
  let current: Pick<Transaction, "isActive"> | undefined;

  function linked(): Link {
    if (link) return link;
    throw new KafkaJSError(
      disconnecting
        ? "The producer is disconnecting; therefore, it takes no more messages"
        : "The producer is disconnected",
    );
  }

  function producerFor({ client, producers, dispatcher }: Link, options: SendOptions): OurProducer {
    const key = `${options.acks} ${options.compression} ${options.ackTimeoutMs}`;
    const producer =
      producers.get(key) ?? createOurProducer(client, { ...toProducerOptions(config), ...options });
    producers.delete(key);
    if (producers.set(key, producer).size > maxProducers) {
      const [oldestKey, oldest] = producers.entries().next().value!;
      producers.delete(oldestKey);
      dispatcher.handedOver.then(() => oldest.close()).catch(() => {});
    }
    return producer;
  }

  async function sendBatch(batch: ProducerBatch): Promise<RecordMetadata[]> {
    const options = toSendOptions(batch, config, kafka);
    const topics = toTopicRecords(batch.topicMessages ?? []);
    const open = linked();
    if (topics.length === 0) return [];
    try {
      const results = await open.dispatcher.send(topics, producerFor(open, options));
      return options.acks === "none" ? [] : results;
    } catch (thrown) {
      throw session.translate(thrown);
    }
  }

  async function startTransactions({ client, dispatcher }: Link): Promise<TransactionContext> {
    const transactionTimeoutMs = toWhole(config.transactionTimeout ?? 60_000);
    const producer = createOurProducer(client, {
      ...toProducerOptions(config),
      ackTimeoutMs: toSendOptions({}, config, kafka).ackTimeoutMs,
      transactionalId,
      transactionTimeoutMs,
    });
    try {
      // An empty transaction takes the id over from any earlier producer.
      await (await producer.beginTransaction()).abort();
    } catch (thrown) {
      await producer.close();
      throw thrown;
    }
    return { session, config, producer, dispatcher, commits, compression: "none" };
  }

  function transactionsOf(open: Link): Promise<TransactionContext> {
    return (open.transactions ??= startTransactions(open).catch((thrown: unknown) => {
      open.transactions = undefined;
      throw session.translate(thrown);
    }));
  }

  async function disconnect(closing: Link | undefined): Promise<void> {
    await closing?.dispatcher.handedOver;
    await session.disconnect();
  }

  return {
    async connect() {
      await disconnecting;
      const connected = await session.use((each) => each);
      const partitioner = config.createPartitioner ?? Partitioners.DefaultPartitioner;
      link ??= {
        ...connected,
        dispatcher: new Dispatcher(connected.metadata, partitioner),
        producers: new Map(),
      };
      session.instrumentation.emit("CONNECT");
    },
    disconnect() {
      disconnecting ??= disconnect(link).finally(() => (disconnecting = undefined));
      link = current = undefined;
      return disconnecting;
    },
    isIdempotent: () => idempotent,
    events: session.instrumentation.events,
    on: session.instrumentation.on as Producer["on"],
    send: async ({ topic, messages, acks, timeout, compression }) =>
      sendBatch({ acks, timeout, compression, topicMessages: [{ topic, messages }] }),
    sendBatch,
    async transaction() {
      if (!transactionalId)
        throw invalid("Must provide transactional id for transactional producer");
      if (current?.isActive())
        throw invalid(
          "There is already an ongoing transaction for this producer. Please end the transaction before beginning another.",
        );
      const starting = transactionsOf(linked());
      current = { isActive: () => true };
      try {
        const transaction = createTransaction(await starting);
        current = transaction;
        return transaction;
      } catch (thrown) {
        current = undefined;
        throw thrown;
      }
    },
    logger: () => session.logger,
  };
}
