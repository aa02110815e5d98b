import type { TopicPartition } from "../base/topic-partition.ts";
import { toWord } from "./enumerations.ts";

export const groupTypes = ["classic", "consumer", "share", "streams"] as const;

/** `"consumer"` is the protocol of KIP-848, in which the broker assigns partitions. */
export type GroupType = (typeof groupTypes)[number];

export const groupStates = [
  "empty",
  "stable",
  "preparing-rebalance",
  "completing-rebalance",
  "assigning",
  "reconciling",
  "not-ready",
  "dead",
] as const;

export type GroupState = (typeof groupStates)[number] | "unknown";

export interface MemberDescription {
  memberId: string;
  /** Set for a static member. */
  instanceId: string | null;
  clientId: string;
  /** Its address as the coordinator sees it. */
  host: string;
  /** What it subscribes to by name. A classic group tells only while it is stable. */
  topics: string[];
  /** What it holds now. A classic group tells only while it is stable. */
  assignment: TopicPartition[];
}

export interface GroupDescription {
  group: string;
  type: GroupType;
  state: GroupState;
  /** `"consumer"`, `"connect"` and so on. Empty for a group that only stores offsets. */
  protocolType: string;
  /** Such as `"range"` or `"uniform"`. `null` while none is chosen. */
  assignor: string | null;
  /** `null` for a classic group. */
  epoch: number | null;
  /** The node id of the broker that runs the group. */
  coordinatorId: number;
  /** By member id. */
  members: MemberDescription[];
}

export function toGroupState(state: string): GroupState {
  // The state had another name before Kafka 1.0.
  const word = state === "AwaitingSync" ? "completing-rebalance" : toWord(state);
  return groupStates.find((known) => known === word) ?? "unknown";
}
