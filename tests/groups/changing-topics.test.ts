import { createAdmin, createProducer, createReader, refreshMetadata, text } from "isokafka";
import { describe, expect, it } from "vitest";
import { newGroup, running } from "../support/groups.ts";
import {
  collect,
  connect,
  createTopic,
  eventsOf,
  follow,
  numbered,
  take,
  uniqueName,
  valuesOf,
  write,
} from "../support/kafka.ts";

const impatient = { timeouts: { unknownTopicMs: 100 } };
const deletion = (topic) => ({ error: { code: "UNKNOWN_TOPIC_OR_PARTITION", topic } });

async function recreate(client, topic, values, partitions = 1) {
  await createAdmin(client).deleteTopics([topic], { ifExists: true });
  await createTopic(client, { name: topic, partitions });
  await write(client, topic, values);
}

describe.each([
  ["that take topic ids", {}],
  ["that take only names", { maxVersions: { OffsetCommit: 9, TxnOffsetCommit: 5 } }],
])("a topic made again, with commits %s,", (_, versions) => {
  it.each([
    ["close", "auto", (consumer) => consumer.close()],
    ["commit(record)", "manual", (consumer, record) => consumer.commit(record)],
    [
      "a transaction",
      "manual",
      (consumer, record, client, output) =>
        createProducer(client, { transactionalId: uniqueName() }).transaction((each) =>
          Promise.all([
            each.send({ topic: output, value: "x" }),
            each.sendOffsets(consumer, record),
          ]),
        ),
    ],
    [
      "a transaction with no output",
      "manual",
      (consumer, record, client) =>
        createProducer(client, { transactionalId: uniqueName() }).transaction((each) =>
          each.sendOffsets(consumer, record),
        ),
    ],
  ])("does not inherit the offset that %s commits for the old one", async (_, commit, end) => {
    const { client, join, topic, committed } = await newGroup({ partitions: 1, count: 10 });
    const own = connect(versions);
    const [consumer, warnings] = [join({ commit }, own), eventsOf(own, "warning")];
    const output = await createTopic(client);
    for await (const record of consumer) {
      if (record.value !== "9") continue;
      // Its fetches would tell it otherwise.
      consumer.pause();
      await recreate(client, topic, numbered(20, 100));
      await end(consumer, record, own, output);
      break;
    }
    await consumer.close();

    expect(warnings).toMatchObject([deletion(topic)]);
    expect(await committed()).toEqual([-1]);
    expect(valuesOf(await take(join(), 20))).toEqual(numbered(20, 100));
  });
});

describe.each(["classic", "consumer"])("under the %s protocol", (protocol) => {
  it("a record of a deleted topic is not committed to the one that is being read", async () => {
    const { client, join, topic, committed } = await newGroup({
      partitions: 1,
      count: 10,
      protocol,
    });
    const gaps = [];
    const consumer = join({ commit: "manual", onGap: (gap) => gaps.push(gap.reason) });
    const [old] = await take(consumer.batches(), 1);
    await consumer.commit(old[4]);
    await recreate(client, topic, numbered(20, 100));
    for await (const record of consumer) {
      if (record.value !== "101") continue;
      await consumer.commit([...old, record]);
      await consumer.commit(old.at(-1));
      break;
    }
    expect([await committed(), gaps]).toEqual([[2], ["recreated"]]);
  });

  it("a partition or topic that appears is read from its start, whatever `from` says", async () => {
    const { client, join, topic } = await newGroup({ partitions: 1, count: 1, protocol });
    const own = connect({ metadataMaxAgeMs: 100 });
    const consumer = running(join({ from: "latest", topics: new RegExp(`^${topic}`) }, own));
    await consumer.ready();
    consumer.pause();
    await createAdmin(client).addPartitions([{ topic, totalPartitions: 2 }]);
    await write(client, topic, ["added"], { partition: 1 });
    await write(client, await createTopic(client, { name: `${topic}-2` }), ["matched"]);
    consumer.resume();

    await expect.poll(() => consumer.loop.values().sort()).toEqual(["added", "matched"]);
  });

  it("a partition that no member has yet noticed is read from its start by the next", async () => {
    const { client, join, topic } = await newGroup({ partitions: 1, count: 1, protocol });
    const first = join({ from: "latest" });
    await first.ready();
    await createAdmin(client).addPartitions([{ topic, totalPartitions: 2 }]);
    await write(client, topic, ["added"], { partition: 1 });
    await first.close();

    expect(valuesOf(await take(join({ from: "latest" }), 1))).toEqual(["added"]);
  });

  it("a new topic that only a joiner has noticed is not skipped", async () => {
    const { client, join, topic } = await newGroup({ partitions: 1, count: 1, protocol });
    const options = { from: "latest", topics: new RegExp(`^${topic}`) };
    const first = running(join(options));
    await first.ready();
    await write(client, await createTopic(client, { name: `${topic}-2`, partitions: 1 }), ["new"]);
    const second = running(join(options));

    await expect.poll(() => [...first.loop.values(), ...second.loop.values()]).toEqual(["new"]);
  });

  it("a deleted topic is one warning, holds nothing up, and is read when it returns", async () => {
    const { client, join, topic } = await newGroup({ partitions: 1, protocol });
    const doomed = await createTopic(client, { partitions: 2 });
    await write(client, doomed, ["old"]);
    const own = connect({ ...impatient, metadataMaxAgeMs: 200 });
    const warnings = eventsOf(own, "warning");
    const consumer = running(join({ topics: [topic, doomed] }, own));
    await expect.poll(consumer.loop.values).toEqual(["old"]);
    await createAdmin(client).deleteTopics([doomed]);
    await expect.poll(() => warnings).toMatchObject([deletion(doomed)]);
    await write(client, topic, ["kept"]);
    await expect.poll(consumer.loop.values).toEqual(["old", "kept"]);
    await consumer.commit();
    expect(await consumer.lag()).toMatchObject([{ topic, lag: 0n }]);
    expect(warnings).toHaveLength(1);

    await recreate(client, doomed, ["new"]);
    await expect.poll(consumer.loop.values).toEqual(["old", "kept", "new"]);
    await consumer.close();
    await consumer.loop.done;
  });
});

describe("a member that joins after a partition was added", () => {
  it("reads it from its start, although the running member had not noticed it", async () => {
    const { client, join, topic } = await newGroup({ partitions: 1, count: 1 });
    await running(join({ from: "latest", instanceId: "sorts-first" })).ready();
    await createAdmin(client).addPartitions([{ topic, totalPartitions: 2 }]);
    await write(client, topic, ["added"], { partition: 1 });

    expect(valuesOf(await take(join({ from: "latest" }), 1))).toEqual(["added"]);
  });
});

describe("a reader of a topic that is deleted", () => {
  async function twoTopics(options = {}) {
    const [client, own] = [connect(), connect(impatient)];
    const topics = [await createTopic(client, { partitions: 1 }), await createTopic(client)];
    for (const topic of topics) await write(client, topic, ["first"]);
    const reader = createReader(own, { topics, from: "earliest", value: text, ...options });
    await reader.ready();
    await createAdmin(client).deleteTopics([topics[1]]);
    return { client, topics, reader, warnings: eventsOf(own, "warning") };
  }

  it("goes on with the others, and with the topic when it returns smaller", async () => {
    const { client, topics, reader, warnings } = await twoTopics();
    const loop = follow(reader);
    await expect.poll(() => warnings).toMatchObject([deletion(topics[1])]);
    await expect
      .poll(() => reader.positions())
      .toEqual([{ topic: topics[0], partition: 0, offset: 1n }]);
    await recreate(client, topics[1], ["again"]);

    await expect.poll(loop.values).toEqual(["first", "again"]);
    expect([(await reader.lag()).length, loop.error]).toEqual([2, undefined]);
  });

  it("reaches its end without it", async () => {
    const { topics, reader, warnings } = await twoTopics({ until: "end" });
    expect(await collect(reader)).toMatchObject([{ topic: topics[0] }]);
    expect(warnings).toMatchObject([deletion(topics[1])]);
  });

  it("does not apply an offset from `from` to the next topic that its pattern matches", async () => {
    const [client, own] = [connect(), connect({ ...impatient, metadataMaxAgeMs: 100 })];
    const topic = await createTopic(client, { partitions: 1 });
    await write(client, topic, numbered(3));
    const from = [{ topic, partition: 0, offset: 2n }];
    const gaps = [];
    const onGap = (gap) => gaps.push(gap.reason);
    const reader = createReader(own, {
      topics: new RegExp(`^${topic}$`),
      from,
      value: text,
      onGap,
    });
    const loop = follow(reader);
    await expect.poll(loop.values).toEqual(["2"]);
    await createAdmin(client).deleteTopics([topic]);
    await expect.poll(() => reader.positions()).toEqual([]);
    await recreate(client, topic, ["a", "b", "c"]);
    await refreshMetadata(own);

    await expect.poll(loop.values).toEqual(["2", "a", "b", "c"]);
    expect(gaps).toEqual(["recreated"]);
  });
});
