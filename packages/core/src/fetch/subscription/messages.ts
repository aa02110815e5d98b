// The JSON of a subscription, which docs/bridge-protocol.md describes. Offsets are decimal strings.

import type { TopicPartition } from "../../base/topic-partition.ts";
import type { FilterFields } from "../../records/filter.ts";
import type { Gap } from "../fetch-options.ts";
import type { Goal } from "../progress.ts";
import type { FoundPartition } from "../reader/reader-assignment.ts";

export interface TopicRequest {
  name: string;
  /** Default: all. */
  partitions?: number[];
  /** Whether the application named it, rather than a pattern matching it. */
  isNamed: boolean;
}

/** A partition that the client is reading already, or has an offset for. */
export interface KnownPartition extends TopicPartition {
  topicId?: string;
  /** One of these two. */
  goal?: Goal;
  offset?: string;
  leaderEpoch?: number;
  stopAt?: string;
  /** It gets a position if it needs one, and no records. */
  isHeld?: boolean;
  hasExisted?: boolean;
  /** Whether `placed` is to give the end of its log. */
  needsEnd?: boolean;
}

export interface SubscribeRequest {
  /** Their partitions are read, unless `known` has them. */
  topics: TopicRequest[];
  /** Whether a named topic that does not exist is an error. */
  isFirst: boolean;
  /** Whether partitions that come later are read too. */
  follows: boolean;
  /** Whether the client is to be told of every topic, to match its patterns against. */
  listsTopics: boolean;
  /** Where the partitions of `topics` start that there are now, unless `starts` says. */
  from: Goal;
  starts: KnownPartition[];
  known: KnownPartition[];
  /** Whether reading stops at the ends of the logs as they are now. */
  stops: boolean;
  readCommitted: boolean;
  filter?: FilterFields;
  /** Whether only the latest record of each key matters. */
  isTable?: boolean;
  maxOutageMs?: number;
  /** How soon it would like to hear of new partitions and topics. */
  refreshMs?: number;
  credit: number;
}

export interface ErrorFields {
  code: string;
  message: string;
  retriable?: boolean;
  errorCode?: number;
  broker?: string;
  topic?: string;
  partition?: number;
  offset?: string;
}

export interface GapEvent extends TopicPartition {
  type: "gap";
  topicId: string;
  reason: Gap["reason"];
  code: string;
  to: string;
  end: string;
}

export type SubscriptionEvent =
  | { type: "topics"; names: string[] }
  | { type: "assigned"; partitions: FoundPartition[]; scope?: string }
  | ({
      type: "placed";
      feed: number;
      topicId: string;
      offset?: string;
      end?: string;
    } & TopicPartition)
  | GapEvent
  | ({ type: "deleted" } & TopicPartition)
  | ({ type: "failed"; error: ErrorFields } & TopicPartition)
  | { type: "refused"; error: ErrorFields }
  | { type: "outage"; error?: ErrorFields };
