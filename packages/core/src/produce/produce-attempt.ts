import { groupBy } from "../base/grouping.ts";
import { describePartition } from "../base/describe.ts";
import { KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { partitionKey } from "../base/topic-partition.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { omitted } from "../cluster/outcome.ts";
import type { Connection } from "../connection/connection.ts";
import { Produce, type ProduceResponse } from "../protocol/generated/produce.ts";
import { zeroUuid } from "../protocol/message.ts";
import { anonymousStamp, type BatchCodec } from "../records/batch-builder.ts";
import type { PartitionQueue } from "./partition-queue.ts";
import { applyAnswer, retryOrFail, type PartitionAnswer } from "./produce-reply.ts";
import type { ProducerBatch } from "./producer-batch.ts";
import type { ProducerSettings } from "./producer-options.ts";
import { appendedUnseen } from "./send-call.ts";
import type { Sequencer } from "./sequencer.ts";

/** The most that a request, or a topic with one partition, takes besides names and records. */
const framingBytes = 32;
const partitionFramingBytes = 10;

interface Load {
  queue: PartitionQueue;
  batch: ProducerBatch;
  records: Uint8Array;
  topicId: string;
}

export interface RequestContext {
  cluster: Cluster;
  settings: ProducerSettings;
  sequencer: Sequencer;
  codec: BatchCodec | undefined;
  /** Loaded when a broker first needs it. */
  legacy: typeof import("../records/legacy-messages.ts") | undefined;
}

const acksOnWire = { all: -1, leader: 1, none: 0 };
const lastProduceByName = 12;
const needsZstd = { version: 7, feature: "zstd compression" };

export function needsLegacyFormat({ versions }: Connection): boolean {
  const version = versions.highest(Produce);
  return version >= 0 && version < 3;
}

/** One Produce request: at most one batch for each of a broker's partitions. */
export class ProduceAttempt {
  readonly #context: RequestContext;
  readonly #broker: Broker;
  readonly #connection: Connection;
  readonly #version: number;
  readonly #loads: Load[] = [];
  #bytes: number;

  constructor(context: RequestContext, broker: Broker, connection: Connection) {
    this.#context = context;
    this.#broker = broker;
    this.#connection = connection;
    const { versions } = connection;
    const { cluster, sequencer } = context;
    // A character takes at most three bytes.
    this.#bytes =
      framingBytes + 3 * (cluster.settings.clientId + (sequencer.transactionalId ?? "")).length;
    this.#version = versions.highest(Produce, sequencer.maxProduceVersion(versions));
  }

  get isEmpty(): boolean {
    return this.#loads.length === 0;
  }

  /** Takes the batch unless the request is full. One that cannot be encoded fails here, and counts as taken. */
  add(queue: PartitionQueue, batch: ProducerBatch): boolean {
    const { cluster, settings, codec } = this.#context;
    queue.close(batch);
    try {
      const legacy = needsLegacyFormat(this.#connection)
        ? this.#encodeLegacy(queue, batch)
        : undefined;
      if (batch.isSettled) return true;
      const isNewTopic = this.#loads.at(-1)?.queue.topic !== queue.topic;
      const framing = isNewTopic ? queue.topic.length + framingBytes : partitionFramingBytes;
      const size = (legacy?.length ?? batch.seal(codec)) + framing;
      if (!this.isEmpty && this.#bytes + size > settings.maxRequestBytes) return false;
      const records = legacy ?? batch.encode(queue.id ? queue.stampOf(batch) : anonymousStamp);
      this.#loads.push({ queue, batch, records, topicId: cluster.metadata.topic(queue.topic)!.id });
      this.#bytes += size;
      queue.departed(batch, this.#connection);
    } catch (thrown) {
      queue.fail(batch, toKafkaError(thrown));
    }
    return true;
  }

  /** Never rejects: each outcome lands on its batch. */
  async run(): Promise<void> {
    const { cluster, settings, sequencer, codec } = this.#context;
    const { clock, timeouts } = cluster.settings;
    const loads = this.#loads;
    const topicData = Array.from(
      groupBy(loads, (load) => load.queue.topic),
      ([name, group]) => ({
        name,
        topicId: group[0]!.topicId,
        partitionData: group.map(({ queue, records }) => ({ index: queue.partition, records })),
      }),
    );
    const { transactionalId } = sequencer;
    const hasIds = loads.every((load) => load.topicId !== zeroUuid);

    let wasWritten = false;
    let reply: ProduceResponse | undefined;
    let failure: KafkaError | undefined;
    try {
      reply = await this.#broker.send(
        Produce,
        () => {
          wasWritten = true;
          return {
            transactionalId,
            acks: acksOnWire[settings.acks],
            timeoutMs: settings.ackTimeoutMs,
            topicData,
          };
        },
        {
          maxVersion: Math.min(this.#version, hasIds ? Infinity : lastProduceByName),
          needs: codec?.name === "zstd" ? needsZstd : undefined,
          waitMs: Math.max(0, settings.ackTimeoutMs - timeouts.requestMs * 0.8),
          oneWay: settings.acks === "none",
        },
      );
    } catch (thrown) {
      failure = toKafkaError(thrown);
    }

    const context = { cluster, sequencer, broker: this.#broker.name, now: clock.now() };
    const answers = reply && this.#index(reply);
    for (const { queue, batch } of loads) {
      queue.landed(batch);
      if (batch.isSettled) continue;
      const answer = answers?.get(partitionKey(queue.topic, queue.partition));
      if (answer) applyAnswer(context, queue, batch, answer);
      else if (!reply && !failure) queue.acknowledge(batch, appendedUnseen, context.now);
      else {
        batch.mayBeWritten ||= wasWritten;
        retryOrFail(
          queue,
          batch,
          failure ?? omitted(this.#broker, describePartition(queue)),
          context.now,
          true,
        );
      }
    }
  }

  #index(reply: ProduceResponse): Map<string, PartitionAnswer> {
    const { metadata, pool } = this.#context.cluster;
    for (const node of reply.nodeEndpoints) pool.addNode(node, metadata.clusterId);
    const answers = new Map<string, PartitionAnswer>();
    for (const { name, topicId, partitionResponses } of reply.responses) {
      const topic = name || this.#loads.find((load) => load.topicId === topicId)?.queue.topic;
      for (const answer of partitionResponses)
        answers.set(partitionKey(topic ?? "", answer.index), answer);
    }
    return answers;
  }

  /** Records with headers fail alone, and what is left of their batch goes in a later request. */
  #encodeLegacy(queue: PartitionQueue, batch: ProducerBatch): Uint8Array | undefined {
    const { sequencer, codec, legacy } = this.#context;
    sequencer.stepDown(`${this.#broker.name} is older`);
    const records = batch.readBack();
    const withHeaders = [...records.keys()].filter((place) => records[place]!.headers.length > 0);
    if (withHeaders.length === 0)
      return legacy!.encodeLegacy(records, this.#version < 2 ? 0 : 1, codec);
    const error = new KafkaError(
      "UNSUPPORTED_FEATURE",
      "Record headers need Kafka 0.11 or later.",
      { broker: this.#broker.name },
    );
    if (batch.mayBeWritten || batch.isAtomic) throw error;
    queue.failSome(batch, new Map(withHeaders.map((place) => [place, error])));
    return undefined;
  }
}
