import type { PartitionSelection, TopicPartition } from "isokafka/node";
import { checkTopic, toPartition } from "../offsets.ts";
import { invalid } from "../translate-error.ts";

export type PauseRequest = readonly { topic: string; partitions?: number[] }[];

export function toSelection(topics: PauseRequest = []): PartitionSelection {
  return topics.flatMap(({ topic, partitions }): PartitionSelection => {
    checkTopic(topic);
    if (partitions === undefined) return [topic];
    if (!Array.isArray(partitions))
      throw invalid(
        `Array of valid partitions required to pause specific partitions instead of ${String(partitions)}`,
      );
    return partitions.map((partition) => ({ topic, partition: toPartition(partition) }));
  });
}

/** What the program has paused, which outlasts rebalances and restarts. */
export class Pauses {
  /** For each topic, whether it is paused, and the partitions for which the opposite holds. */
  readonly #topics = new Map<string, { isPaused: boolean; except: Set<number> }>();

  set(selection: PartitionSelection, isPaused: boolean): void {
    for (const each of selection) {
      if (typeof each === "string") {
        this.#topics.set(each, { isPaused, except: new Set() });
        continue;
      }
      const topic = this.#topics.get(each.topic) ?? { isPaused: false, except: new Set() };
      topic.except[topic.isPaused === isPaused ? "delete" : "add"](each.partition);
      this.#topics.set(each.topic, topic);
    }
  }

  has({ topic, partition }: TopicPartition): boolean {
    const state = this.#topics.size > 0 ? this.#topics.get(topic) : undefined;
    return state !== undefined && state.isPaused !== state.except.has(partition);
  }
}
