// What OffsetCommit and TxnOffsetCommit have in common.

import { describePartition } from "../base/describe.ts";
import { byTopic, keyOf, partitionKey, type PartitionOffset } from "../base/topic-partition.ts";
import { brokerError } from "../protocol/errors.ts";
import type { Broker } from "./broker.ts";
import { omitted } from "./outcome.ts";

export interface OffsetToCommit extends PartitionOffset {
  leaderEpoch: number;
  metadata: string;
}

/** Who commits. The coordinator refuses a member that the group has moved on from. */
export interface MemberIdentity {
  groupId: string;
  memberId: string;
  generationIdOrMemberEpoch: number;
  groupInstanceId: string | null;
}

/** Refusals that say the group has moved on since the member last heard. */
export const generationErrors = [
  "REBALANCE_IN_PROGRESS",
  "ILLEGAL_GENERATION",
  "UNKNOWN_MEMBER_ID",
  "STALE_MEMBER_EPOCH",
  "FENCED_MEMBER_EPOCH",
];

export function toCommitTopics(offsets: readonly OffsetToCommit[]) {
  return byTopic(offsets, (name, group) => ({
    name,
    partitions: group.map(({ partition, offset, leaderEpoch, metadata }) => ({
      partitionIndex: partition,
      committedOffset: offset,
      committedLeaderEpoch: leaderEpoch,
      committedMetadata: metadata,
    })),
  }));
}

interface CommitReply {
  topics: { name: string; partitions: { partitionIndex: number; errorCode: number }[] }[];
}

/** Throws unless the reply accepts every one of `offsets`. */
export function checkCommitted(
  broker: Broker,
  offsets: readonly OffsetToCommit[],
  reply: CommitReply,
): void {
  const codes = new Map(
    reply.topics.flatMap(({ name, partitions }) =>
      partitions.map(({ partitionIndex, errorCode }) => [
        partitionKey(name, partitionIndex),
        errorCode,
      ]),
    ),
  );
  for (const each of offsets) {
    const errorCode = codes.get(keyOf(each));
    if (errorCode === undefined) throw omitted(broker, describePartition(each));
    if (errorCode !== 0)
      throw brokerError(errorCode, "commit an offset of", { ...each, broker: broker.name });
  }
}
