import { KafkaError } from "../base/kafka-error.ts";
import {
  aSelection,
  keyOf,
  placeOf,
  type TopicPartition,
  type PartitionSelection,
} from "../base/topic-partition.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Outcome } from "../cluster/outcome.ts";
import { checkDistinct, type AdminContext } from "./admin-context.ts";
import { lookUpTopics } from "./describe-topics.ts";
import { allOrThrow } from "./item-results.ts";

export function inPartitionOrder(left: TopicPartition, right: TopicPartition): number {
  if (left.topic === right.topic) return left.partition - right.partition;
  return left.topic < right.topic ? -1 : 1;
}

/**
 * Runs `task` on the partitions that a selection stands for, and gives a result for each. A topic
 * that cannot be described fails as an item of its own, and does not hold back the rest.
 */
export async function forSelection<Result>(
  context: AdminContext,
  caller: string,
  selection: PartitionSelection,
  options: WaitOptions,
  task: (places: TopicPartition[]) => Promise<Outcome<Result>[]>,
): Promise<Result[]> {
  aSelection(selection, `${caller}: partitions`);
  const topicOf = (item: string | TopicPartition): string =>
    typeof item === "string" ? item : item.topic;
  const names = [...new Set(selection.map(topicOf))];
  const described = await lookUpTopics(context, names, options);
  const topics = new Map(names.map((name, index) => [name, described[index]!]));

  const items = selection.flatMap((item): PartitionSelection => {
    const topic = topics.get(topicOf(item))!;
    if (typeof item !== "string") return [placeOf(item)];
    if (topic instanceof KafkaError) return [item];
    return topic.partitions.map(({ partition }) => ({ topic: item, partition }));
  });
  const failureOf = (item: string | TopicPartition): KafkaError | undefined => {
    const topic = topics.get(topicOf(item));
    return topic instanceof KafkaError ? topic : undefined;
  };
  const places = items.filter((item) => !failureOf(item)) as TopicPartition[];
  checkDistinct(places.map(keyOf), caller);

  const outcomes = places.length > 0 ? await task(places) : [];
  let next = 0;
  return allOrThrow(
    items,
    items.map((item) => failureOf(item) ?? outcomes[next++]!),
  );
}

/** For a call that filters by a selection, and so has no result to give for each item. */
export function toPartitions(
  context: AdminContext,
  caller: string,
  selection: PartitionSelection,
  options: WaitOptions,
): Promise<TopicPartition[]> {
  return forSelection(context, caller, selection, options, async (places) => places);
}

/** Flattens the nesting that replies use, in order. */
export function placesIn(
  topics: readonly { topic: string; partitions: readonly number[] }[],
): TopicPartition[] {
  return topics
    .flatMap(({ topic, partitions }) => partitions.map((partition) => ({ topic, partition })))
    .sort(inPartitionOrder);
}
