import { createConsumer, text } from "isokafka";
import { OffsetFetch } from "isokafka/protocol";
import { expect } from "vitest";
import { connect, createTopic, follow, numbered, range, uniqueName, write } from "./kafka.ts";

const quickSettings = (protocol = "classic") =>
  protocol === "classic" ? { heartbeatIntervalMs: 100 } : { protocol };

/** A new group and topic, with `count` records in each of the first `filled` partitions. */
export async function newGroup({
  partitions = 3,
  count = 0,
  filled = partitions,
  protocol = "classic",
} = {}) {
  const client = connect();
  const topic = await createTopic(client, { partitions });
  const group = uniqueName("group");
  if (count > 0)
    for (const partition of range(filled))
      await write(client, topic, numbered(count), { partition });
  const join = (options = {}, on = connect()) =>
    createConsumer(on, {
      group,
      topics: [topic],
      value: text,
      maxWaitMs: 100,
      ...quickSettings(protocol),
      ...options,
    });
  return {
    client,
    topic,
    group,
    join,
    committed: () => committedOffsets(client, group, topic, partitions),
  };
}

/** By partition, as numbers, with -1 for none. The group's coordinator must be the only broker. */
async function committedOffsets(client, groupId, name, partitions) {
  const topics = [{ name, partitionIndexes: range(partitions) }];
  const reply = await client.request(OffsetFetch, { groupId, topics }, { version: 1 });
  const answers = reply.topics[0].partitions.sort(
    (left, right) => left.partitionIndex - right.partitionIndex,
  );
  return answers.map(({ committedOffset }) => Number(committedOffset));
}

export const partitionsOf = (consumer) =>
  consumer
    .assignment()
    .map(({ partition }) => partition)
    .sort((left, right) => left - right);

/** Waits until the consumers are all stable and hold these numbers of partitions, in any order. */
export async function expectShares(consumers, shares) {
  const look = () =>
    consumers.map((consumer) =>
      consumer.health().state === "stable"
        ? consumer.assignment().length
        : (consumer.health().error?.message ?? consumer.health().state),
    );
  await expect.poll(() => look().sort()).toEqual(shares.toSorted());
}

export const running = (consumer) => Object.assign(consumer, { loop: follow(consumer) });
