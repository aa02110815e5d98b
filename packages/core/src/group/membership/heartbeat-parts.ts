// What the heartbeats of the consumer protocol and of share groups have in common.

import { toBase64Url } from "../../base/bytes.ts";
import type { TopicPartition } from "../../base/topic-partition.ts";
import type { ClusterMetadata } from "../../cluster/metadata.ts";

export interface TargetTopic {
  topicId: string;
  partitions: number[];
}

export interface TargetPartition extends TopicPartition {
  topicId: string;
}

/** Members make their own ids (KIP-1082). `randomUUID` would not do: plain-HTTP pages lack it. */
export function newMemberId(): string {
  return toBase64Url(crypto.getRandomValues(new Uint8Array(16))).replace(/^-/, "A");
}

/** Assignments name topics by id. `isWhole` is false while metadata has yet to name some of them. */
export function resolveTarget(
  metadata: ClusterMetadata,
  target: readonly TargetTopic[],
): { places: TargetPartition[]; isWhole: boolean } {
  const names = new Map(Array.from(metadata.cache.topics.values(), ({ id, name }) => [id, name]));
  const known = target.filter(({ topicId }) => names.has(topicId));
  const places = known.flatMap(({ topicId, partitions }) =>
    partitions.map((partition) => ({ topic: names.get(topicId)!, topicId, partition })),
  );
  return { places, isWhole: known.length === target.length };
}
