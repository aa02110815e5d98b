import { aListOf, aName, type Rule } from "../base/options.ts";
import { aTopicPartition, keyOf, type TopicPartition } from "../base/topic-partition.ts";

/** Whole topics by name, or single partitions. */
export type Selection = readonly (string | TopicPartition)[];

export const aSelection: Rule = /* @__PURE__ */ aListOf(
  (value, path) => (typeof value === "string" ? aName : aTopicPartition)(value, path),
  true,
);

export function isSelected(selection: Selection | undefined, place: TopicPartition): boolean {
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
  set(selection: Selection | undefined, paused: boolean): void {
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
