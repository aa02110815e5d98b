import { createAdmin } from "./admin/admin.ts";
import { createConsumer } from "./consumer/consumer.ts";
import { TransactionalCommits } from "./consumer/transactional-commits.ts";
import { createLogger } from "./logger.ts";
import { createProducer } from "./producer/producer.ts";
import type { Admin, AdminConfig } from "./types/admin.ts";
import type { KafkaConfig, Logger } from "./types/config.ts";
import type { Consumer, ConsumerConfig } from "./types/consumer.ts";
import type { Producer, ProducerConfig } from "./types/producer.ts";

// Keyed by symbols and not private, so that a proxy of an instance works, as some frameworks make.
const configKey = Symbol("config");
const loggerKey = Symbol("logger");
const commitsKey = Symbol("commits");

/** Each producer, consumer and admin client that it makes has connections of its own. */
export class Kafka {
  /** A function, so that printing the instance shows no password. @internal */
  readonly [configKey]: () => KafkaConfig;
  /** @internal */
  readonly [loggerKey]: Logger;
  /** @internal */
  readonly [commitsKey] = new TransactionalCommits();

  constructor(config: KafkaConfig) {
    const copy = { ...config };
    this[configKey] = () => copy;
    this[loggerKey] = createLogger(copy.logLevel, copy.logCreator);
  }

  producer(config?: ProducerConfig): Producer {
    return createProducer(this[configKey](), config ?? {}, this[loggerKey], this[commitsKey]);
  }

  consumer(config: ConsumerConfig): Consumer {
    return createConsumer(this[configKey](), config ?? {}, this[loggerKey], this[commitsKey]);
  }

  admin(config?: AdminConfig): Admin {
    return createAdmin(this[configKey](), config ?? {}, this[loggerKey]);
  }

  logger(): Logger {
    return this[loggerKey];
  }
}
