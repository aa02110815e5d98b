import type { EventsOf } from "../instrumentation.ts";
import type { IMemberAssignment, TopicOffsets } from "./consumer.ts";

export type ProducerEvents = EventsOf<"producer">;
export type ConsumerEvents = EventsOf<"consumer">;
export type AdminEvents = EventsOf<"admin">;

export interface InstrumentationEvent<Payload> {
  /** A number, though kafkajs's types have it as text. */
  id: string;
  type: string;
  timestamp: number;
  payload: Payload;
}

// oxlint-disable-next-line no-unused-vars -- Programs name the event as its argument.
export type RemoveInstrumentationEventListener<_Event = unknown> = () => void;

interface Sent {
  broker: string;
  clientId: string;
  correlationId: number;
  createdAt: number;
  sentAt: number;
  pendingDuration: number;
  apiName: string;
  apiKey: number;
  apiVersion: number;
}

interface Member {
  groupId: string;
  memberId: string;
}

interface BatchFacts extends Record<
  "topic" | "highWatermark" | "offsetLag" | "offsetLagLow" | "firstOffset" | "lastOffset",
  string
> {
  partition: number;
  batchSize: number;
}

export type ConnectEvent = InstrumentationEvent<null>;
export type DisconnectEvent = InstrumentationEvent<null>;
export type RequestEvent = InstrumentationEvent<Sent & { duration: number; size: number }>;
export type RequestTimeoutEvent = InstrumentationEvent<Sent>;
export type RequestQueueSizeEvent = InstrumentationEvent<{
  broker: string;
  clientId: string;
  queueSize: number;
}>;
export type ConsumerHeartbeatEvent = InstrumentationEvent<Member & { groupGenerationId: number }>;
export type ConsumerCommitOffsetsEvent = InstrumentationEvent<
  Member & { groupGenerationId: number; topics: TopicOffsets[] }
>;
export type ConsumerGroupJoinEvent = InstrumentationEvent<
  Member & {
    leaderId: string;
    isLeader: boolean;
    memberAssignment: IMemberAssignment;
    groupProtocol: string;
    duration: number;
  }
>;
export type ConsumerFetchStartEvent = InstrumentationEvent<{ nodeId: number }>;
export type ConsumerFetchEvent = InstrumentationEvent<{
  numberOfBatches: number;
  duration: number;
  nodeId: number;
}>;
export type ConsumerStartBatchProcessEvent = InstrumentationEvent<BatchFacts>;
export type ConsumerEndBatchProcessEvent = InstrumentationEvent<BatchFacts & { duration: number }>;
export type ConsumerCrashEvent = InstrumentationEvent<{
  error: Error;
  groupId: string;
  restart: boolean;
}>;
export type ConsumerRebalancingEvent = InstrumentationEvent<Member>;
/** Spelt as in kafkajs. */
export type ConsumerReceivedUnsubcribedTopicsEvent = InstrumentationEvent<
  Member & { generationId: number } & Record<
      "assignedTopics" | "topicsSubscribed" | "topicsNotSubscribed",
      string[]
    >
>;
