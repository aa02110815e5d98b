// What OffsetCommit and TxnOffsetCommit have in common.

import { describePartition } from "../base/describe.ts";
import { loaded } from "../base/kafka-error.ts";
import { partitionKey, type PartitionOffset } from "../base/topic-partition.ts";
import { byTopic } from "../base/grouping.ts";
import { brokerError } from "../protocol/errors.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { Broker } from "./broker.ts";
import type { Cluster } from "./cluster.ts";
import { omitted } from "./outcome.ts";
import { areDifferentTopics } from "../protocol/topic-id.ts";

export interface OffsetToCommit extends PartitionOffset {
  topicId: string;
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

/** UNKNOWN_TOPIC_OR_PARTITION and UNKNOWN_TOPIC_ID. */
const unknownTopic = [3, 100];

function toCommitTopics(offsets: readonly OffsetToCommit[]) {
  return byTopic(offsets, (name, group) => ({
    name,
    topicId: group[0]!.topicId,
    partitions: group.map(({ partition, offset, leaderEpoch, metadata }) => ({
      partitionIndex: partition,
      committedOffset: offset,
      committedLeaderEpoch: leaderEpoch,
      committedMetadata: metadata,
    })),
  }));
}

interface CommitReply {
  topics: {
    name: string;
    topicId: string;
    partitions: { partitionIndex: number; errorCode: number }[];
  }[];
}

export interface CommitRequest {
  broker: Broker;
  /** Whether the broker has a version of the request that names topics by id. */
  takesIds: boolean;
  signal: AbortSignal;
  send(topics: ReturnType<typeof toCommitTopics>, byId: boolean): Promise<CommitReply>;
}

/**
 * One attempt, which gives the offsets that were taken. An offset of a deleted topic is left out with
 * a warning, since the next topic of that name must not inherit it. Any other refusal is thrown.
 */
export async function commitOffsets<Offset extends OffsetToCommit>(
  cluster: Cluster,
  offsets: readonly Offset[],
  request: CommitRequest,
): Promise<Offset[]> {
  const { metadata } = cluster;
  const { broker, takesIds, signal } = request;
  const refresh = (): Promise<unknown> =>
    metadata.refresh(
      offsets.map(({ topic }) => topic),
      { signal },
    );
  const hasId = ({ topicId }: Offset): boolean => topicId !== zeroUuid;
  const isReplaced = ({ topic, topicId }: Offset): boolean =>
    areDifferentTopics(topicId, metadata.idOf(topic));
  const byId = takesIds && offsets.every(hasId);
  // Such a broker takes an offset for whichever topic has the name, so it is up to us to look first.
  if (!byId && offsets.some(hasId)) await refresh();

  const sent = offsets.filter((each) => !isReplaced(each));
  const reply = sent.length > 0 ? await request.send(toCommitTopics(sent), byId) : { topics: [] };
  const codes = new Map(
    reply.topics.flatMap(({ name, topicId, partitions }) =>
      partitions.map(({ partitionIndex, errorCode }) => [
        partitionKey(name || topicId, partitionIndex),
        errorCode,
      ]),
    ),
  );
  const codeOf = ({ topic, topicId, partition }: Offset): number | undefined =>
    codes.get(partitionKey(topic, partition)) ?? codes.get(partitionKey(topicId, partition));
  const isUnknown = (each: Offset): boolean => unknownTopic.includes(codeOf(each)!);
  // A coordinator may also be slow to hear of a new topic.
  if (sent.some(isUnknown)) await refresh();

  const isDeleted = (each: Offset): boolean =>
    isReplaced(each) || (isUnknown(each) && metadata.isMissing(each));
  const deleted = new Set(offsets.filter(isDeleted));
  if (deleted.size > 0) {
    const { reportDeleted } = await loaded(import("./deleted-topics.ts"));
    for (const { topic, topicId } of deleted) reportDeleted(cluster.settings, topic, topicId);
  }
  return offsets.filter((each) => {
    if (deleted.has(each)) return false;
    const errorCode = codeOf(each);
    if (errorCode === undefined) throw omitted(broker, describePartition(each));
    if (errorCode === 0) return true;
    throw brokerError(errorCode, "commit an offset of", { ...each, broker: broker.name });
  });
}
