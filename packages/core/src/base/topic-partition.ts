import { aListOf, aName, anInteger, anOffset, anObject, type Rule } from "./options.ts";

export interface TopicPartition {
  topic: string;
  partition: number;
}

export interface PartitionOffset extends TopicPartition {
  offset: bigint;
}

/** Single partitions, and names that stand for every partition of a topic. */
export type PartitionSelection = readonly (string | TopicPartition)[];

/** A map key. No topic's name has a colon. */
export function partitionKey(topic: string, partition: number): string {
  return `${topic}:${partition}`;
}

export function keyOf(place: TopicPartition): string {
  return partitionKey(place.topic, place.partition);
}

/** Only the two fields, from anything that has them. */
export function placeOf({ topic, partition }: TopicPartition): TopicPartition {
  return { topic, partition };
}

export const aPartitionNumber: Rule = /* @__PURE__ */ anInteger(0);

/** Other fields are allowed, so that a record or a position can stand for its partition. */
export const aTopicPartition: Rule = (value, path) => {
  anObject(value, path);
  aName((value as TopicPartition).topic, `${path}.topic`);
  aPartitionNumber((value as TopicPartition).partition, `${path}.partition`);
};

export const aSelection: Rule = /* @__PURE__ */ aListOf(
  (value, path) => (typeof value === "string" ? aName : aTopicPartition)(value, path),
  true,
);

export const aPartitionOffset: Rule = (value, path) => {
  aTopicPartition(value, path);
  anOffset((value as PartitionOffset).offset, `${path}.offset`);
};
