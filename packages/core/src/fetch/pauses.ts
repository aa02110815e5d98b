import { keyOf, type TopicPartition, type PartitionSelection } from "../base/topic-partition.ts";

export function isSelected(
  selection: PartitionSelection | undefined,
  place: TopicPartition,
): boolean {
  return (
    selection?.some((each) =>
      typeof each === "string"
        ? each === place.topic
        : each.topic === place.topic && each.partition === place.partition,
    ) ?? true
  );
}

/** What is paused. It is kept by name, so that it also holds for partitions that come later. */
export class Pauses {
  #everything = false;
  readonly #topics = new Map<string, boolean>();
  readonly #partitions = new Map<string, boolean>();

  has(place: TopicPartition & { key: string }): boolean {
    return this.#partitions.get(place.key) ?? this.#topics.get(place.topic) ?? this.#everything;
  }

  /** A wider choice replaces the narrower ones within it. */
  set(selection: PartitionSelection | undefined, paused: boolean): void {
    if (!selection) {
      this.#everything = paused;
      this.#topics.clear();
      this.#partitions.clear();
    }
    for (const each of selection ?? []) {
      if (typeof each !== "string") {
        this.#partitions.set(keyOf(each), paused);
        continue;
      }
      this.#topics.set(each, paused);
      for (const key of this.#partitions.keys()) {
        if (key.startsWith(`${each}:`)) this.#partitions.delete(key);
      }
    }
  }
}
