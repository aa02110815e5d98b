import type { TopicPartition } from "../../base/topic-partition.ts";

export interface GroupMember {
  memberId: string;
  /** Set for a static member. */
  instanceId: string | null;
  rack: string | null;
  /** Those it subscribes to. */
  topics: readonly string[];
  /** What it still holds, which only cooperative members do during a rebalance. */
  owned: readonly TopicPartition[];
  /** The generation in which it was given those, or -1. */
  generation: number;
  /** What its own assignor's `userData` gave. */
  userData: Uint8Array | null;
}

export interface GroupSnapshot {
  /** Static members first, by instance id, then the others by member id. */
  members: readonly GroupMember[];
  /** For each subscribed topic that exists. */
  partitionCounts: ReadonlyMap<string, number>;
}

/** By member id. A member that is left out gets nothing. */
export type Assignments = Map<string, TopicPartition[]>;

/** Shares out a classic group's partitions. It runs on whichever member is the leader. */
export interface Assignor {
  /** Members of a group must have one name in common. */
  name: string;
  /**
   * Members keep their partitions through a rebalance if all their assignors are cooperative. A
   * partition that moves is then withheld until its owner has let go (KIP-429). Default `false`.
   */
  cooperative?: boolean;
  /** Sent to the leader when joining. */
  userData?(last: { assignment: readonly TopicPartition[]; generation: number }): Uint8Array | null;
  assign(group: GroupSnapshot): Assignments | PromiseLike<Assignments>;
}

export function emptyAssignments({ members }: GroupSnapshot): Assignments {
  return new Map(members.map((member) => [member.memberId, []]));
}
