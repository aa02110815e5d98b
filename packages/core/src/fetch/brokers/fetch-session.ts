import { type TopicPartition } from "../../base/topic-partition.ts";
import { byTopic } from "../../base/grouping.ts";
import type { FetchRequest } from "../../protocol/generated/fetch.ts";
import type { Init } from "../../protocol/message.ts";

/** What is asked of one partition. */
export interface Want extends TopicPartition {
  key: string;
  topicId: string;
  fetchOffset: bigint;
  currentLeaderEpoch: number;
  partitionMaxBytes: number;
}

export function toFetchTopics(wants: Iterable<Want>): Init<FetchRequest>["topics"] {
  return byTopic(wants, (topic, partitions) => ({
    topic,
    topicId: partitions[0]!.topicId,
    partitions,
  }));
}

/** Mirrors what one broker remembers of our last fetch, so that the next names only changes (KIP-227). */
export class FetchSession {
  #id = 0;
  /** Zero asks for a new session, and ends the one named by the id. */
  #epoch = 0;
  #version = -1;
  #held = new Map<string, Want>();

  describe(wants: Want[], version: number): Init<FetchRequest> {
    if (version < 7) return { topics: toFetchTopics(wants) };
    const next = new Map(wants.map((want) => [want.key, want]));
    const hasNewIds = wants.some(
      (want) => (this.#held.get(want.key) ?? want).topicId !== want.topicId,
    );
    if (version !== this.#version || hasNewIds) this.reset();

    const changed = wants.filter((want) => {
      const held = this.#held.get(want.key);
      return (
        held?.fetchOffset !== want.fetchOffset ||
        held.currentLeaderEpoch !== want.currentLeaderEpoch ||
        held.partitionMaxBytes !== want.partitionMaxBytes
      );
    });
    const forgotten = [...this.#held.values()].filter((held) => !next.has(held.key));
    this.#held = next;
    this.#version = version;
    return {
      sessionId: this.#id,
      sessionEpoch: this.#epoch,
      topics: toFetchTopics(changed),
      forgottenTopicsData: byTopic(forgotten, (topic, group) => ({
        topic,
        topicId: group[0]!.topicId,
        partitions: group.map((want) => want.partition),
      })),
    };
  }

  get isIncremental(): boolean {
    return this.#epoch > 0;
  }

  /** A broker with no room for a session answers with id zero, and every fetch is then a full one. */
  accept(sessionId: number): void {
    this.#id = sessionId;
    if (sessionId === 0) this.reset();
    else this.#epoch = this.#epoch === 0x7fffffff ? 1 : this.#epoch + 1;
  }

  /** The request that ends the session, if the broker holds one. */
  end(): Init<FetchRequest> | undefined {
    return this.#id === 0 ? undefined : { sessionId: this.#id, sessionEpoch: -1 };
  }

  /** For whenever it is unsure that the broker saw the last request. */
  reset(): void {
    this.#epoch = 0;
    this.#held = new Map();
  }
}
