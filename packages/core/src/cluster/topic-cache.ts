import { zeroUuid } from "../protocol/message.ts";
import type { MetadataResponseTopic } from "../protocol/generated/metadata.ts";
import { areDifferentTopics } from "../protocol/topic-id.ts";

export interface PartitionState {
  /** A node id, or -1 while there is none. */
  leader: number;
  /** -1 where the broker's epochs cannot be relied on. */
  leaderEpoch: number;
}

export interface TopicState {
  readonly name: string;
  /** `zeroUuid` on brokers that have no topic ids. */
  id: string;
  isInternal: boolean;
  /** The last that was known. An error does not erase it, since brokers misreport while they start. */
  partitions: PartitionState[];
  /** From the latest reply. */
  errorCode: number;
  fetchedAt: number;
  /** The id before the topic was deleted and made again, which a lagging broker may still report. */
  formerId?: string;
  /** Since when replies have shown an older leader epoch than the one held. */
  behindSince?: number;
}

/** Without ids, a topic that was made again shows only as epochs that stay lower than before. */
const believeOlderEpochsAfterMs = 5000;
const unknownTopic = 3;

/** What is known of each topic. Brokers lag each other, so a reply never moves it backwards. */
export class TopicCache {
  readonly topics = new Map<string, TopicState>();

  apply(reply: MetadataResponseTopic, hasReliableEpochs: boolean, now: number): void {
    const topic = this.#entry(reply.name!, now);
    topic.errorCode = reply.errorCode;
    if (reply.errorCode !== 0 || reply.topicId === topic.formerId) return;

    const hasIds = reply.topicId !== zeroUuid;
    if (areDifferentTopics(topic.id, reply.topicId)) {
      topic.formerId = topic.id;
      topic.partitions = [];
    }
    topic.id = reply.topicId;
    topic.isInternal = reply.isInternal;
    if (!hasIds && now - (topic.behindSince ?? now) >= believeOlderEpochsAfterMs)
      topic.partitions = [];

    const count = reply.partitions.length;
    let isBehind = count < topic.partitions.length;
    while (topic.partitions.length < count) topic.partitions.push({ leader: -1, leaderEpoch: -1 });
    for (const { partitionIndex, leaderId, leaderEpoch } of reply.partitions) {
      const held = topic.partitions[partitionIndex];
      if (!held) continue;
      const epoch = hasReliableEpochs ? leaderEpoch : -1;
      if (epoch >= 0 && epoch < held.leaderEpoch) isBehind = true;
      else Object.assign(held, { leader: leaderId, leaderEpoch: epoch });
    }
    topic.behindSince = isBehind ? (topic.behindSince ?? now) : undefined;
  }

  /** For a topic that a reply left out. */
  markUnknown(name: string, now: number): void {
    this.#entry(name, now).errorCode = unknownTopic;
  }

  /** Takes a broker's word on who leads now (KIP-951). Returns whether that was news. */
  applyLeaderHint(name: string, partition: number, leader: number, leaderEpoch: number): boolean {
    const held = this.topics.get(name)?.partitions[partition];
    if (!held || leader < 0 || leaderEpoch <= held.leaderEpoch) return false;
    Object.assign(held, { leader, leaderEpoch });
    return true;
  }

  /** Drops names that never were topics, so that a stream of wrong names does not pile up. */
  dropUnknownBefore(time: number): void {
    for (const [name, topic] of this.topics) {
      if (topic.partitions.length === 0 && topic.fetchedAt < time) this.topics.delete(name);
    }
  }

  #entry(name: string, now: number): TopicState {
    let topic = this.topics.get(name);
    if (!topic) {
      topic = {
        name,
        id: zeroUuid,
        isInternal: false,
        partitions: [],
        errorCode: 0,
        fetchedAt: now,
      };
      this.topics.set(name, topic);
    }
    topic.fetchedAt = now;
    return topic;
  }
}
