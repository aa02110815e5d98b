import {
  aBoolean,
  aName,
  anInteger,
  invalidOption,
  oneOf,
  withDefaults,
  type Rules,
} from "../base/options.ts";
import { compressionNames, type Compression } from "../compression/codec.ts";
import type { Settings } from "../connection/settings.ts";
import { aSerializer, type Serializer } from "../records/serializers.ts";
import { partitionerNames, type Partitioner } from "./partitioner.ts";
import type { Raw } from "./producer-record.ts";

/** How records are encoded and acknowledged. */
export interface WriteOptions<Key = Raw, Value = Raw> {
  /** Default: keys are bytes or text. */
  key?: Pick<Serializer<Key>, "serialize">;
  /** Default: values are bytes or text. */
  value?: Pick<Serializer<Value>, "serialize">;
  /** Default `"none"`. */
  compression?: Compression;
  /** Who must have a record before it counts as written. Default `"all"`, the in-sync replicas. */
  acks?: "all" | "leader" | "none";
  /** How long the broker waits for those replicas. Default: four fifths of `timeouts.requestMs`. */
  ackTimeoutMs?: number;
  /**
   * Lets the broker drop a retry of what it already has. Default: on, unless `acks` is weaker than
   * `"all"` or the broker is older than 0.11. `true` makes those an error.
   */
  idempotent?: boolean;
}

export interface ProducerOptions<Key = Raw, Value = Raw> extends WriteOptions<Key, Value> {
  /** Default `"murmur2"`. */
  partitioner?: Partitioner<Key, Value>;
  /**
   * How long a batch that is not full waits for more records while others are still on their way.
   * An idle producer never lingers. Default 0: records gather only while requests are in flight.
   */
  lingerMs?: number;
  /** A batch is full at this size, before compression. Default 256 KiB. */
  batchBytes?: number;
  /** A batch is full at this many records. Default: only `batchBytes` counts. */
  batchRecords?: number;
  /** The largest record, with its framing and before compression. Default 1 MiB. */
  maxRecordBytes?: number;
  /** For one request, unless its only batch is larger. Default 2 MiB, or `maxRecordBytes` if more. */
  maxRequestBytes?: number;
  /** Requests in flight to each broker, at most 5 while idempotent. Default 5. */
  maxInFlight?: number;
  /** For batches that are not yet acknowledged. Beyond it, sends wait. Default 32 MiB. */
  maxBufferedBytes?: number;
  /** For sends that wait. Beyond it, they fail with `BUFFER_FULL`. Default 64 MiB. */
  maxWaitingBytes?: number;
  /** Has the broker create a missing topic, if it is set up to. Default `false`. */
  autoCreateTopics?: boolean;
  /**
   * Makes the producer transactional, so that it sends only within transactions. Starting another
   * with the same id stops this one for good. Default none.
   */
  transactionalId?: string;
  /** The broker aborts a transaction that stays open longer. Default 60,000. */
  transactionTimeoutMs?: number;
}

export function writeRules(): Rules<WriteOptions<unknown, unknown>> {
  return {
    key: aSerializer("serialize"),
    value: aSerializer("serialize"),
    compression: oneOf(...compressionNames),
    acks: oneOf("all", "leader", "none"),
    ackTimeoutMs: anInteger(1),
    idempotent: aBoolean,
  };
}

export function producerRules(): Rules<ProducerOptions<unknown, unknown>> {
  return {
    ...writeRules(),
    partitioner(value, path) {
      if (typeof value !== "function") oneOf(...partitionerNames)(value, path);
    },
    lingerMs: anInteger(0),
    batchBytes: anInteger(1),
    batchRecords: anInteger(1),
    maxRecordBytes: anInteger(1, 2 ** 30),
    maxRequestBytes: anInteger(1, 2 ** 30),
    maxInFlight: anInteger(1, 1000),
    maxBufferedBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
    maxWaitingBytes: anInteger(1, Number.MAX_SAFE_INTEGER),
    autoCreateTopics: aBoolean,
    transactionalId: aName,
    transactionTimeoutMs: anInteger(1),
  };
}

/** A broker remembers this many batches per producer and partition, to know a repeat by. */
const idempotentWindow = 5;

const mebibyte = 1024 * 1024;

export type ProducerSettings = ReturnType<typeof toProducerSettings>;

export function toProducerSettings(options: ProducerOptions<unknown, unknown>, client: Settings) {
  const defaults = {
    compression: "none" as Compression,
    acks: "all" as NonNullable<typeof options.acks>,
    ackTimeoutMs: Math.ceil(Math.min(client.timeouts.requestMs * 0.8, 0x7fffffff)),
    partitioner: "murmur2" as Partitioner<unknown, unknown>,
    lingerMs: 0,
    batchBytes: mebibyte / 4,
    batchRecords: 1_000_000,
    maxRecordBytes: Math.min(mebibyte, options.maxRequestBytes ?? Infinity),
    maxRequestBytes: Math.max(2 * mebibyte, options.maxRecordBytes ?? 0),
    maxInFlight: idempotentWindow,
    maxBufferedBytes: 32 * mebibyte,
    maxWaitingBytes: 64 * mebibyte,
    autoCreateTopics: false,
    transactionTimeoutMs: 60_000,
  };
  const settings = withDefaults(defaults, options);
  const { acks, idempotent, maxInFlight, maxRequestBytes } = settings;
  if (settings.transactionalId !== undefined && (idempotent === false || acks !== "all")) {
    throw invalidOption('A transactional producer must be idempotent, with acks: "all".');
  }
  if (idempotent && acks !== "all") {
    throw invalidOption(`An idempotent producer needs acks: "all", not "${acks}".`);
  }
  if (maxInFlight > idempotentWindow && idempotent !== false && acks === "all") {
    throw invalidOption(`maxInFlight above ${idempotentWindow} needs idempotent: false.`);
  }
  settings.batchBytes = Math.min(settings.batchBytes, maxRequestBytes);
  return settings;
}
