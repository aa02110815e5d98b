import { getOrCreate } from "./collections.ts";

export function groupBy<Item, Key>(
  items: Iterable<Item>,
  keyOf: (item: Item) => Key,
): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) getOrCreate(groups, keyOf(item), () => []).push(item);
  return groups;
}

/** The nesting that most requests use: one entry per topic, holding its partitions. */
export function byTopic<Item extends { topic: string }, Entry>(
  items: Iterable<Item>,
  toEntry: (topic: string, items: Item[]) => Entry,
): Entry[] {
  return Array.from(
    groupBy(items, (item) => item.topic),
    ([topic, group]) => toEntry(topic, group),
  );
}
