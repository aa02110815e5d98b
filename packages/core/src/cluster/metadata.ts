import { describePartition, quote } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import { abortable, ignore, type WaitOptions } from "../base/waiting.ts";
import { limitPatience } from "../connection/patience.ts";
import type { Settings } from "../connection/settings.ts";
import { brokerError } from "../protocol/errors.ts";
import { Metadata, type MetadataResponse } from "../protocol/generated/metadata.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { BrokerPool } from "./broker-pool.ts";
import type { Broker } from "./broker.ts";
import { TopicCache, type PartitionState, type TopicState } from "./topic-cache.ts";

export interface RefreshOptions extends WaitOptions {
  /** Lets the broker create the topics, if it is set up to. */
  create?: boolean;
}

/** The next Metadata request, which callers join until it is sent. */
interface Round {
  topics: Set<string>;
  all: boolean;
  reply: Promise<MetadataResponse>;
}

export interface Leader extends PartitionState {
  broker: Broker;
  topicId: string;
}

const unknownTopic = 3;
const leaderNotAvailable = 5;
const rebootstrapRequired = 129;
/** A topic that we have seen is more likely hidden by a starting broker than deleted. */
export const knownTopicPatience = 10;

/** The client's view of the cluster, and the only sender of Metadata requests. */
export class ClusterMetadata {
  readonly cache = new TopicCache();
  clusterId: string | null = null;
  controllerId = -1;
  readonly #pool: BrokerPool;
  readonly #settings: Settings;
  readonly #listeners = new Set<(reply: MetadataResponse) => void>();
  /** By whether the round may create topics. */
  readonly #nextRounds = new Map<boolean, Round>();
  #lastRound: Promise<unknown> = Promise.resolve();

  constructor(pool: BrokerPool, settings: Settings) {
    this.#pool = pool;
    this.#settings = settings;
  }

  /** Calls `listener` after each reply. Returns a function that stops that. */
  onUpdate(listener: (reply: MetadataResponse) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /**
   * One attempt to learn of `topics`, through a request sent after this call. Callers share
   * requests, which belong to the client: an abort ends only that caller's wait.
   */
  refresh(
    topics: Iterable<string> | "all",
    options: RefreshOptions = {},
  ): Promise<MetadataResponse> {
    const { create = false, signal } = options;
    const round = this.#nextRounds.get(create) ?? this.#queueRound(create);
    if (topics === "all") round.all = true;
    else for (const topic of topics) round.topics.add(topic);
    return abortable(round.reply, signal);
  }

  topic(name: string): TopicState | undefined {
    return this.cache.topics.get(name);
  }

  /** Why the topic cannot be used as of the last reply, if it cannot. */
  problemWith(name: string): KafkaError | undefined {
    const topic = this.topic(name);
    if (topic?.errorCode === 0 && topic.partitions.length > 0) return undefined;
    const errorCode = topic ? topic.errorCode || leaderNotAvailable : unknownTopic;
    const error = brokerError(errorCode, "describe the topic", { topic: name });
    if (errorCode !== unknownTopic) return error;
    const factor = topic?.partitions.length ? knownTopicPatience : 1;
    return limitPatience(error, this.#settings.timeouts.unknownTopicMs * factor);
  }

  /** The id of the topic that last had this name, or `zeroUuid`. */
  idOf(name: string): string {
    return this.topic(name)?.id ?? zeroUuid;
  }

  /** Whether the last reply said that there is no such partition. */
  isMissing({ topic: name, partition }: TopicPartition): boolean {
    const topic = this.topic(name);
    if (topic?.errorCode === 0) return partition >= topic.partitions.length;
    return !topic || topic.errorCode === unknownTopic;
  }

  leader({ topic: name, partition }: TopicPartition): Leader | undefined {
    const topic = this.topic(name);
    const state = topic?.errorCode === 0 ? topic.partitions[partition] : undefined;
    const broker = state && this.#pool.byId(state.leader);
    return (
      broker && { leader: state.leader, leaderEpoch: state.leaderEpoch, broker, topicId: topic!.id }
    );
  }

  /** Why `leader` gave nothing. */
  whyNoLeader({ topic, partition }: TopicPartition): KafkaError {
    const problem = this.problemWith(topic);
    if (problem) return problem;
    const count = this.topic(topic)!.partitions.length;
    if (partition < count) {
      const message = `There is no leader for ${describePartition({ topic, partition })}; its replicas may be down.`;
      return new KafkaError("LEADER_NOT_AVAILABLE", message, { topic, partition, retriable: true });
    }
    const message = `${quote(topic)} has no partition ${partition}, only 0 to ${count - 1}.`;
    const error = new KafkaError("UNKNOWN_TOPIC_OR_PARTITION", message, {
      topic,
      partition,
      retriable: true,
    });
    return limitPatience(error, this.#settings.timeouts.unknownTopicMs);
  }

  #queueRound(create: boolean): Round {
    const reply = this.#lastRound.then(() => {
      this.#nextRounds.delete(create);
      return this.#fetch(round, create);
    });
    const round: Round = { topics: new Set(), all: false, reply };
    this.#nextRounds.set(create, round);
    this.#lastRound = reply.then(ignore, ignore);
    return round;
  }

  async #fetch(round: Round, create: boolean): Promise<MetadataResponse> {
    const { reply, version, all } = await this.#pool.askAny((broker, signal) =>
      this.#ask(broker, round, create, signal),
    );
    const now = this.#settings.clock.now();
    if (reply.clusterId !== this.clusterId && this.clusterId !== null && reply.clusterId !== null) {
      for (const topic of this.cache.topics.values()) topic.partitions = [];
    }
    this.clusterId = reply.clusterId ?? this.clusterId;
    this.controllerId = reply.controllerId;
    this.#pool.setNodes(reply.brokers, reply.clusterId);

    const missing = new Set(all ? [...this.cache.topics.keys(), ...round.topics] : round.topics);
    for (const topic of reply.topics) {
      if (topic.name === null) continue;
      // Before v9, epochs in metadata could be stale during a reassignment.
      this.cache.apply(topic, version >= 9, now);
      missing.delete(topic.name);
    }
    for (const name of missing) {
      if (round.topics.has(name) || this.topic(name)!.errorCode === 0)
        this.cache.markUnknown(name, now);
    }
    this.cache.dropUnknownBefore(now - this.#settings.metadataMaxAgeMs);
    for (const listener of this.#listeners) listener(reply);
    return reply;
  }

  async #ask(
    broker: Broker,
    round: Round,
    create: boolean,
    signal: AbortSignal,
  ): Promise<{ reply: MetadataResponse; version: number; all: boolean }> {
    let version = 0;
    let all = round.all;
    const reply = await broker.send(
      Metadata,
      (chosen) => {
        version = chosen;
        // Before v4 naming a topic creates it, and the only other way to ask is for all of them.
        all ||= version < 4 && !create && round.topics.size > 0;
        const everything = version === 0 ? [] : null;
        return {
          topics: all ? everything : Array.from(round.topics, (name) => ({ name })),
          allowAutoTopicCreation: create || version < 4,
        };
      },
      { signal },
    );
    const context = { broker: broker.name };
    if (reply.errorCode === rebootstrapRequired) this.#pool.rebootstrap();
    if (reply.errorCode !== 0 && reply.errorCode !== rebootstrapRequired) {
      throw brokerError(reply.errorCode, "describe the cluster", context);
    }
    // A cluster of 0.8 lists no brokers until it has a topic, and so must be believed.
    if (reply.errorCode !== 0 || (reply.brokers.length === 0 && version > 0)) {
      const message = `${broker.name} knows of no brokers yet, or asked the client to start again from \`brokers\`.`;
      throw new KafkaError("BROKER_NOT_AVAILABLE", message, { ...context, retriable: true });
    }
    return { reply, version, all };
  }
}
