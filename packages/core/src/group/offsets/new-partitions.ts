import { toKafkaError } from "../../base/kafka-error.ts";
import type { TopicPartition } from "../../base/topic-partition.ts";
import type { OffsetToCommit } from "../../cluster/commit-offsets.ts";
import { areDifferentTopics } from "../../protocol/topic-id.ts";
import { beginning, type Goal } from "../../fetch/progress.ts";
import type { GroupContext } from "../group-context.ts";
import { fetchCommitted } from "./committed-offsets.ts";
import type { Committer } from "./committer.ts";

const fixStartsMs = 2000;

/**
 * Tells the partitions that a member found when it subscribed, to which `from` applies, from those
 * that have appeared since, which are read from their start.
 */
export class NewPartitions {
  readonly #context: GroupContext;
  #found = new Map<string, { topicId: string; count: number; start?: Goal }>();

  constructor(context: GroupContext) {
    this.#context = context;
  }

  /** The application has chosen these topics, in place of `before`. */
  subscribed(topics: readonly string[], before: readonly string[]): void {
    const { metadata } = this.#context.cluster;
    const found = this.#found;
    this.#found = new Map(
      topics.flatMap((topic) => {
        const count = metadata.topic(topic)?.partitions.length ?? 0;
        const known = before.includes(topic)
          ? found.get(topic)
          : { topicId: metadata.idOf(topic), count };
        return known ? [[topic, known]] : [];
      }),
    );
  }

  /** For topics that a pattern matched, and that the members who were running already have yet to notice. */
  noteUnnoticed(topics: readonly string[]): void {
    const { clock, metadataMaxAgeMs } = this.#context.cluster.settings;
    // Or their pattern is narrower, and the topic is old. So it is read only from when it may have appeared.
    const time = Math.max(0, clock.wallTime() - 2 * metadataMaxAgeMs);
    for (const topic of topics) {
      const found = this.#found.get(topic);
      if (found) found.start = { kind: "time", time };
    }
  }

  /** Where a partition starts if the group has no offset for it. */
  startOf(place: TopicPartition, topicId: string): Goal {
    if (this.#has(place, topicId)) return beginning;
    return (
      this.#found.get(place.topic)!.start ?? { kind: this.#context.settings.fromOf(place.topic) }
    );
  }

  #has({ topic, partition }: TopicPartition, topicId: string): boolean {
    const found = this.#found.get(topic);
    return !found || partition >= found.count || areDifferentTopics(found.topicId, topicId);
  }

  /**
   * Commits offset 0 for new partitions that have no offset. Their owner may be about to be a member
   * that has only just subscribed, and that would start them at `"latest"`. Never rejects.
   */
  async fixStarts(
    committer: Committer,
    outlastsRebalance: boolean,
    signal: AbortSignal,
  ): Promise<void> {
    const { cluster, settings, watch } = this.#context;
    if (
      !watch.topics.some(settings.commitsStartOf) ||
      this.#context.identity().generationIdOrMemberEpoch < 0
    )
      return;
    const options = { signal, limitMs: fixStartsMs, outlastsRebalance };
    await committer
      .commitUnclaimed((limit) => this.#unstarted(limit), options)
      .catch(
        (thrown: unknown) => signal.aborted || cluster.settings.events.warn(toKafkaError(thrown)),
      );
  }

  async #unstarted(signal: AbortSignal): Promise<OffsetToCommit[]> {
    const { cluster, settings, watch } = this.#context;
    const { metadata } = cluster;
    await metadata.refresh(watch.scope, { signal });
    const starts = watch.topics
      .filter(settings.commitsStartOf)
      .flatMap((topic) =>
        (metadata.topic(topic)?.partitions ?? []).map((_, partition) => ({
          topic,
          topicId: metadata.idOf(topic),
          partition,
          offset: 0n,
          leaderEpoch: -1,
          metadata: "",
        })),
      )
      .filter((start) => this.#has(start, start.topicId) && !metadata.isMissing(start));
    const stored = starts.length > 0 ? await fetchCommitted(this.#context, starts, signal) : [];
    return starts.filter((_, index) => !stored[index]);
  }
}
