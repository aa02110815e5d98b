import type { Buffer } from "node:buffer";
import type { CompressionTypes } from "../constants.ts";
import type { PartitionMetadata } from "./admin.ts";
import type { RetryOptions } from "./config.ts";
import type { Offsets } from "./consumer.ts";
import type { Connectable } from "./shared.ts";

export interface ProducerConfig {
  createPartitioner?: ICustomPartitioner;
  retry?: RetryOptions;
  /** Default 300,000 ms. */
  metadataMaxAge?: number;
  /** Default `true`. */
  allowAutoTopicCreation?: boolean;
  /** Sends with `acks: -1` are idempotent either way. `true` refuses any others, and retries for ever. */
  idempotent?: boolean;
  transactionalId?: string;
  /** Default 60,000 ms. */
  transactionTimeout?: number;
  /** At most 5, which is the default. */
  maxInFlightRequests?: number;
}

export type IHeaders = Record<string, Buffer | string | (Buffer | string)[] | undefined>;

export interface Message {
  key?: Buffer | string | null;
  value: Buffer | string | null;
  partition?: number;
  headers?: IHeaders;
  /** Epoch milliseconds. */
  timestamp?: string;
}

export interface PartitionerArgs {
  topic: string;
  partitionMetadata: PartitionMetadata[];
  message: Message;
}

export type ICustomPartitioner = () => (args: PartitionerArgs) => number;
export type DefaultPartitioner = ICustomPartitioner;
export type LegacyPartitioner = ICustomPartitioner;

export interface TopicMessages {
  topic: string;
  messages: Message[];
}

export interface ProducerBatch {
  topicMessages?: TopicMessages[];
  /** -1 (the default) for all replicas, 1 for the leader, 0 for none. */
  acks?: number;
  /** How long the broker waits for those replicas. Default 30,000 ms. */
  timeout?: number;
  compression?: CompressionTypes;
}

export interface ProducerRecord extends TopicMessages, Omit<ProducerBatch, "topicMessages"> {}

export interface RecordMetadata extends Partial<
  Record<"baseOffset" | "logAppendTime" | "logStartOffset" | "offset" | "timestamp", string>
> {
  topicName: string;
  partition: number;
  errorCode: number;
}

interface Sends {
  send(record: ProducerRecord): Promise<RecordMetadata[]>;
  sendBatch(batch: ProducerBatch): Promise<RecordMetadata[]>;
}

export interface Producer extends Sends, Connectable<"producer"> {
  isIdempotent(): boolean;
  transaction(): Promise<Transaction>;
}

export interface Transaction extends Sends {
  sendOffsets(offsets: Offsets & { consumerGroupId: string }): Promise<void>;
  commit(): Promise<void>;
  abort(): Promise<void>;
  isActive(): boolean;
}
