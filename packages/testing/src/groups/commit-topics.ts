// What OffsetCommit and TxnOffsetCommit have in common.

import type { Partition } from "../cluster/partition.ts";
import type { Call } from "../wire/call.ts";
import type { GroupOffsets, OffsetToCommit } from "./group-offsets.ts";

interface TopicToCommit {
  name: string;
  topicId: string;
  partitions: (OffsetToCommit & { partitionIndex: number })[];
}

interface CommittedTopic {
  name: string;
  topicId: string;
  partitions: { partitionIndex: number; errorCode: number }[];
}

/** `admit` judges the request as a whole, given those of its partitions that exist. */
export function commitTopics(
  call: Call,
  topics: readonly TopicToCommit[],
  admit: (partitions: Partition[]) => GroupOffsets,
  producerId?: bigint,
): CommittedTopic[] {
  const known = topics.flatMap((topic) =>
    topic.partitions.flatMap(
      (each) => call.state.topics.find(topic)?.partitions[each.partitionIndex] ?? [],
    ),
  );
  let offsets: GroupOffsets | undefined;
  return topics.map((topic) => ({
    name: topic.name,
    topicId: topic.topicId,
    partitions: topic.partitions.map((offset) => ({
      partitionIndex: offset.partitionIndex,
      ...call.attempt(() => {
        const partition = call.state.topics.partition(topic, offset.partitionIndex);
        offsets ??= admit(known);
        offsets.commit(partition, offset, producerId);
      }),
    })),
  }));
}
