import { keyOf, type TopicPartition, type PartitionSelection } from "../base/topic-partition.ts";

/**
 * A value for each partition, such as whether it is paused. It is kept by name, so that it also
 * holds for partitions that come later.
 */
export class BySelection<Value> {
  #everything: Value | undefined;
  readonly #topics = new Map<string, Value>();
  readonly #partitions = new Map<string, Value>();

  get(place: TopicPartition & { key: string }): Value | undefined {
    return this.#partitions.get(place.key) ?? this.#topics.get(place.topic) ?? this.#everything;
  }

  /** A wider choice replaces the narrower ones within it. */
  set(selection: PartitionSelection | undefined, value: Value): void {
    if (!selection) {
      this.#everything = value;
      this.#topics.clear();
      this.#partitions.clear();
    }
    for (const each of selection ?? []) {
      if (typeof each !== "string") {
        this.#partitions.set(keyOf(each), value);
        continue;
      }
      this.#topics.set(each, value);
      for (const key of this.#partitions.keys()) {
        if (key.startsWith(`${each}:`)) this.#partitions.delete(key);
      }
    }
  }
}
