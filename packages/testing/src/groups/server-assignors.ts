import type { Partition, Topic } from "../cluster/partition.ts";

export interface Subscriber {
  readonly topics: readonly Topic[];
  /** What the last assignment gave it. */
  readonly target: ReadonlySet<Partition>;
}

/** Gives each subscriber's partitions, in the order of `subscribers`. */
type Assignor = (subscribers: readonly Subscriber[]) => Set<Partition>[];

const topicsOf = (subscribers: readonly Subscriber[]): Topic[] => [
  ...new Set(subscribers.flatMap(({ topics }) => topics)),
];

/** Evens out the numbers of partitions, and moves as few as it can. */
const uniform: Assignor = (subscribers) => {
  const shares = subscribers.map(({ topics, target }) => ({
    topics,
    held: new Set([...target].filter(({ topic }) => topics.includes(topic))),
  }));
  const leastLoaded = (topic: Topic): Set<Partition> =>
    shares
      .filter(({ topics }) => topics.includes(topic))
      .reduce((least, share) => (share.held.size < least.held.size ? share : least)).held;

  for (const partition of topicsOf(subscribers).flatMap(({ partitions }) => partitions)) {
    if (!shares.some(({ held }) => held.has(partition)))
      leastLoaded(partition.topic).add(partition);
  }
  // Each move narrows a gap of two or more, so this ends.
  const moveOne = (): boolean => {
    for (const { held } of shares.toSorted((left, right) => right.held.size - left.held.size)) {
      for (const partition of held) {
        const receiver = leastLoaded(partition.topic);
        if (receiver.size + 1 >= held.size) continue;
        held.delete(partition);
        receiver.add(partition);
        return true;
      }
    }
    return false;
  };
  while (moveOne());
  return shares.map(({ held }) => held);
};

/** Cuts each topic into runs, so that topics of one size are divided alike. */
const range: Assignor = (subscribers) => {
  const shares = subscribers.map(({ topics }) => ({ topics, held: new Set<Partition>() }));
  for (const topic of topicsOf(subscribers)) {
    const left = [...topic.partitions];
    const takers = shares.filter(({ topics }) => topics.includes(topic));
    for (const [index, { held }] of takers.entries()) {
      const count = Math.ceil(left.length / (takers.length - index));
      for (const partition of left.splice(0, count)) held.add(partition);
    }
  }
  return shares.map(({ held }) => held);
};

export const defaultAssignor = "uniform";
export const assignors: ReadonlyMap<string, Assignor> = new Map(Object.entries({ uniform, range }));
