// The properties that are not about security. Each lists Java's name, then librdkafka's if it differs.

import { withDefaults } from "#core/base/options.ts";
import { compressionNames } from "#core/compression/codec.ts";
import type { FetchOptions } from "#core/fetch/fetch-options.ts";
import type { ConsumerOptions } from "#core/group/consumer-options.ts";
import type { ProducerOptions } from "#core/produce/producer-options.ts";
import type { ClientOptions } from "#node/node-client.ts";
import type { Properties } from "./properties.ts";

export interface Tuning {
  client: ClientOptions;
  producer: ProducerOptions;
  fetch: FetchOptions<Uint8Array, Uint8Array>;
  group: Pick<ConsumerOptions, "from" | "protocol" | "sessionTimeoutMs" | "commitIntervalMs">;
}

/** Without the fields that are undefined, so that spreading it hides no default. */
const given = <Options extends object>(options: Options): Options =>
  withDefaults({}, options) as Options;

/** `group.id` is left out on purpose: looking at a topic must not move an application's offsets. */
export function readTuning(file: Properties): Tuning {
  // In both clients zero means "no limit" or "off" for some of these, which is not ours to offer.
  const positive = (...names: string[]): number | undefined => {
    const value = file.number(...names);
    if (value === 0) file.decline(`${names[0]}=0`);
    return value || undefined;
  };
  const requestBytes = positive("max.request.size", "message.max.bytes");
  const maxRequestBytes = requestBytes && Math.min(requestBytes, 2 ** 30);
  const asksVersions = file.boolean("api.version.request") ?? true;
  return {
    client: given({
      clientId: file.text("client.id"),
      brokerVersion: asksVersions ? undefined : file.text("broker.version.fallback"),
      metadataMaxAgeMs: positive("metadata.max.age.ms"),
      timeouts: given({
        connectMs: positive("socket.connection.setup.timeout.ms"),
        requestMs: positive("request.timeout.ms", "socket.timeout.ms"),
        operationMs: positive("default.api.timeout.ms"),
        deliveryMs: positive("delivery.timeout.ms", "message.timeout.ms"),
        idleMs: positive("connections.max.idle.ms"),
      }),
      retry: given({
        backoffMs: positive("retry.backoff.ms"),
        maxBackoffMs: positive("retry.backoff.max.ms"),
      }),
    }),
    producer: given({
      acks: file.choice(
        { all: "all", "-1": "all", 1: "leader", 0: "none" } as const,
        "acks",
        "request.required.acks",
      ),
      compression: file.choice(
        Object.fromEntries(compressionNames.map((name) => [name, name])),
        "compression.type",
        "compression.codec",
      ),
      idempotent: file.boolean("enable.idempotence"),
      lingerMs: file.number("linger.ms", "queue.buffering.max.ms"),
      batchBytes: positive("batch.size"),
      maxRecordBytes: maxRequestBytes,
      maxRequestBytes,
    }),
    fetch: given({
      isolation: file.choice(
        { read_committed: "read-committed", read_uncommitted: "read-uncommitted" } as const,
        "isolation.level",
      ),
      rack: file.text("client.rack"),
      minBytes: positive("fetch.min.bytes"),
      maxBytes: positive("fetch.max.bytes"),
      maxWaitMs: positive("fetch.max.wait.ms", "fetch.wait.max.ms"),
      maxPartitionBytes: positive("max.partition.fetch.bytes", "fetch.message.max.bytes"),
    }),
    group: given({
      from: readOffsetReset(file),
      protocol: file.choice(
        { classic: "classic", consumer: "consumer" } as const,
        "group.protocol",
      ),
      sessionTimeoutMs: positive("session.timeout.ms"),
      commitIntervalMs: positive("auto.commit.interval.ms"),
    }),
  };
}

function readOffsetReset(file: Properties): "earliest" | "latest" | undefined {
  const word = file.text("auto.offset.reset")?.toLowerCase();
  if (word === undefined) return undefined;
  if (["earliest", "smallest", "beginning"].includes(word)) return "earliest";
  if (["latest", "largest", "end"].includes(word)) return "latest";
  file.decline("auto.offset.reset");
  return undefined;
}
