import type { Buffer } from "node:buffer";
import type { PartitionMetadata } from "./admin.ts";
import type { Logger, RetryOptions } from "./config.ts";
import type { Connectable } from "./shared.ts";
import type { IHeaders } from "./producer.ts";

export interface ConsumerConfig {
  groupId: string;
  partitionAssigners?: PartitionAssigner[];
  /** Default 30,000 ms. */
  sessionTimeout?: number;
  /** Default 60,000 ms. */
  rebalanceTimeout?: number;
  /** Default 3,000 ms. */
  heartbeatInterval?: number;
  /** Default 300,000 ms. */
  metadataMaxAge?: number;
  /** Default `true`. */
  allowAutoTopicCreation?: boolean;
  /** Default 1 MiB. */
  maxBytesPerPartition?: number;
  minBytes?: number;
  /** Default 4 MiB. */
  maxBytes?: number;
  /** Default 5,000. */
  maxWaitTimeInMs?: number;
  retry?: RetryOptions;
  readUncommitted?: boolean;
  /** A consumer has one fetch and one commit in flight to each broker, whatever this says. */
  maxInFlightRequests?: number;
  rackId?: string;
}

export interface TopicPartition {
  topic: string;
  partition: number;
}

export interface TopicPartitions {
  topic: string;
  partitions: number[];
}

export interface PartitionOffset {
  partition: number;
  offset: string;
}

export interface TopicPartitionOffset extends TopicPartition, PartitionOffset {}

export interface TopicPartitionOffsetAndMetadata extends TopicPartitionOffset {
  metadata?: string | null;
}

export interface TopicOffsets {
  topic: string;
  partitions: PartitionOffset[];
}

export interface Offsets {
  topics: TopicOffsets[];
}

export type OffsetsByTopicPartition = Offsets;

export interface KafkaMessage {
  key: Buffer | null;
  value: Buffer | null;
  /** Epoch milliseconds. */
  timestamp: string;
  offset: string;
  headers?: IHeaders;
  attributes: number;
  magicByte?: number;
  isControlRecord?: boolean;
  /** Never set. kafkajs has it for messages in the format of Kafka 0.10. */
  size?: number;
}

export interface Batch extends TopicPartition {
  highWatermark: string;
  messages: KafkaMessage[];
  isEmpty(): boolean;
  firstOffset(): string | null;
  lastOffset(): string;
  offsetLag(): string;
  offsetLagLow(): string;
}

interface HandlerHelpers {
  /** Heartbeats need no call. This one throws during a rebalance, so that a long handler can give way. */
  heartbeat(this: void): Promise<void>;
  /** Pauses this partition, and gives the function that resumes it. */
  pause(this: void): () => void;
}

export interface EachMessagePayload extends TopicPartition, HandlerHelpers {
  message: KafkaMessage;
}

export interface EachBatchPayload extends HandlerHelpers {
  batch: Batch;
  resolveOffset(this: void, offset: string): void;
  commitOffsetsIfNecessary(this: void, offsets?: Offsets): Promise<void>;
  uncommittedOffsets(this: void): Offsets;
  isRunning(this: void): boolean;
  isStale(this: void): boolean;
}

export type ConsumerEachMessagePayload = EachMessagePayload;
export type ConsumerEachBatchPayload = EachBatchPayload;
export type EachMessageHandler = (payload: EachMessagePayload) => Promise<void>;
export type EachBatchHandler = (payload: EachBatchPayload) => Promise<void>;

export interface ConsumerRunConfig {
  eachMessage?: EachMessageHandler;
  eachBatch?: EachBatchHandler;
  /** Default `true`. */
  autoCommit?: boolean;
  autoCommitInterval?: number | null;
  autoCommitThreshold?: number | null;
  /** Default `true`. */
  eachBatchAutoResolve?: boolean;
  /** Default 1. */
  partitionsConsumedConcurrently?: number;
}

export interface ConsumerSubscribeTopics {
  topics: (string | RegExp)[];
  fromBeginning?: boolean;
}

export interface ConsumerSubscribeTopic {
  topic: string | RegExp;
  fromBeginning?: boolean;
}

export interface Consumer extends Connectable<"consumer"> {
  subscribe(subscription: ConsumerSubscribeTopics | ConsumerSubscribeTopic): Promise<void>;
  /** Resolves once the consumer has joined its group. */
  run(config?: ConsumerRunConfig): Promise<void>;
  stop(): Promise<void>;
  commitOffsets(offsets: TopicPartitionOffsetAndMetadata[]): Promise<void>;
  seek(to: TopicPartitionOffset): void;
  pause(topics: { topic: string; partitions?: number[] }[]): void;
  resume(topics: { topic: string; partitions?: number[] }[]): void;
  paused(): TopicPartitions[];
  describeGroup(): Promise<GroupDescription>;
}

export type ConsumerGroupState =
  | "Unknown"
  | "PreparingRebalance"
  | "CompletingRebalance"
  | "Stable"
  | "Dead"
  | "Empty";

export interface MemberDescription extends Record<"clientHost" | "clientId" | "memberId", string> {
  memberAssignment: Buffer;
  memberMetadata: Buffer;
}

export interface GroupDescription {
  errorCode?: number;
  groupId: string;
  members: MemberDescription[];
  protocol: string;
  protocolType: string;
  state: ConsumerGroupState;
}

export interface GroupDescriptions {
  groups: GroupDescription[];
}

/** Partitions, by topic. */
export type Assignment = Record<string, number[]>;
export type IMemberAssignment = Assignment;

export interface MemberMetadata {
  version: number;
  topics: string[];
  userData: Buffer;
}

export interface MemberAssignment {
  version: number;
  assignment: Assignment;
  userData: Buffer;
}

export interface ISerializer<T> {
  encode(value: T): Buffer;
  decode(bytes: Buffer): T | null;
}

/** The part of kafkajs's inside that assigners use. */
export interface Cluster {
  findTopicPartitionMetadata(topic: string): PartitionMetadata[];
  addTargetTopic(topic: string): Promise<void>;
  addMultipleTargetTopics(topics: string[]): Promise<void>;
  refreshMetadata(): Promise<void>;
  refreshMetadataIfNecessary(): Promise<void>;
}

export interface GroupMember {
  memberId: string;
  memberMetadata: Buffer;
}

export interface GroupMemberAssignment {
  memberId: string;
  memberAssignment: Buffer;
}

export interface GroupState {
  name: string;
  metadata: Buffer;
}

export interface Assigner {
  name: string;
  version: number;
  assign(group: { members: GroupMember[]; topics: string[] }): Promise<GroupMemberAssignment[]>;
  protocol(subscription: { topics: string[] }): GroupState;
}

export type PartitionAssigner = (context: {
  cluster: Cluster;
  groupId: string;
  logger: Logger;
}) => Assigner;
