import type { Compression, ProducerOptions } from "isokafka/node";
import { toWhole } from "../cluster/client-options.ts";
import { invalid } from "../translate-error.ts";
import type { KafkaConfig } from "../types/config.ts";
import type { ProducerBatch, ProducerConfig } from "../types/producer.ts";

/** By Kafka's numbers. */
const compressions: readonly Compression[] = ["none", "gzip", "snappy", "lz4", "zstd"];
const acksNames: Record<string, ProducerOptions["acks"]> = { "-1": "all", 0: "none", 1: "leader" };

export interface SendOptions {
  acks: NonNullable<ProducerOptions["acks"]>;
  compression: Compression;
  ackTimeoutMs: number;
}

export function toSendOptions(
  given: ProducerBatch,
  { idempotent }: ProducerConfig,
  kafka?: KafkaConfig,
): SendOptions {
  const acks = acksNames[given.acks ?? -1];
  const compression = compressions[given.compression ?? 0];
  if (!acks) throw invalid(`Invalid acks ${given.acks}, expected -1, 0 or 1`);
  if (!compression)
    throw invalid(`Invalid compression ${given.compression}, expected one of CompressionTypes`);
  if (idempotent && acks !== "all")
    throw invalid(
      "Not requiring ack for all messages invalidates the idempotent producer's EoS guarantees",
    );
  // Our client adds the broker's wait to a request's time limit, and kafkajs does not.
  const limitMs =
    kafka?.enforceRequestTimeout === false ? Infinity : (kafka?.requestTimeout || Infinity) * 0.8;
  return { acks, compression, ackTimeoutMs: toWhole(Math.min(given.timeout ?? 30_000, limitMs)) };
}

/** What all of our producers behind one of kafkajs's have in common. */
export function toProducerOptions(config: ProducerConfig): ProducerOptions {
  return {
    autoCreateTopics: config.allowAutoTopicCreation ?? true,
    idempotent: config.idempotent ? true : undefined,
    maxInFlight: Math.min(toWhole(config.maxInFlightRequests || 5), 5),
    // kafkajs leaves the size of a record to the broker. It never merges sends, so none of its
    // users has had to keep requests under a service's limit, of which Event Hubs' is the lowest.
    maxRecordBytes: 100 * 1024 * 1024,
    maxRequestBytes: 1_000_000,
  };
}
