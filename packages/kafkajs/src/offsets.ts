// Offsets as kafkajs's calls take and give them.

import type { PartitionOffset, TopicPartition } from "isokafka/node";
import { invalid } from "./translate-error.ts";
import type { TopicOffsets } from "./types/consumer.ts";

/** Kafka's own numbers for the two ends of a log. */
export const latest = -1n;
export const earliest = -2n;

export type OffsetEntry = PartitionOffset & { metadata?: string };

export const keyOf = ({ topic, partition }: TopicPartition): string => `${topic}:${partition}`;

/** Text is usual, but numbers and `Long`s are given too. */
export function toOffset(given: unknown): bigint {
  if (/^-?\d{1,19}$/.test(String(given))) return BigInt(String(given));
  throw invalid(`Invalid offset, expected a long received ${String(given)}`);
}

export function toPartition(given: unknown): number {
  if (/^\d{1,9}$/.test(String(given))) return Number(given);
  throw invalid(`Invalid partition, expected a number received ${String(given)}`);
}

export function checkTopic(topic: unknown): asserts topic is string {
  if (!topic || typeof topic !== "string") throw invalid(`Invalid topic ${String(topic)}`);
}

/** With `takesEnds`, -1 and -2 are allowed. */
export function toEntry(
  given: { topic: string; partition: unknown; offset: unknown; metadata?: string | null },
  takesEnds = false,
): OffsetEntry {
  const { topic, metadata } = given;
  checkTopic(topic);
  const [partition, offset] = [toPartition(given.partition), toOffset(given.offset)];
  if (offset < (takesEnds ? earliest : 0n)) throw invalid("Offset must not be a negative number");
  if (typeof (metadata ?? "") !== "string")
    throw invalid(`Invalid offset metadata, expected string or null, received ${typeof metadata}`);
  return { topic, partition, offset, metadata: metadata ?? undefined };
}

export function flatten(topics: readonly TopicOffsets[]): OffsetEntry[] {
  return topics.flatMap(({ topic, partitions }) =>
    partitions.map((each) => toEntry({ ...each, topic })),
  );
}

/** In order of first appearance. */
export function byTopic<Item extends { topic: string }, Part>(
  items: Iterable<Item>,
  toPart: (item: Item) => Part,
): { topic: string; partitions: Part[] }[] {
  const topics = new Map<string, Part[]>();
  for (const item of items) {
    if (!topics.has(item.topic)) topics.set(item.topic, []);
    topics.get(item.topic)!.push(toPart(item));
  }
  return Array.from(topics, ([topic, partitions]) => ({ topic, partitions }));
}

/** kafkajs gives these partitions as text, though its types say otherwise. */
export function nest(entries: readonly PartitionOffset[]): TopicOffsets[] {
  return byTopic(entries, ({ partition, offset }) => ({
    partition: String(partition) as never,
    offset: String(offset),
  }));
}
