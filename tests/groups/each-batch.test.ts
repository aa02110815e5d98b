import { createProducer } from "isokafka";
import { describe, expect, it } from "vitest";
import { newGroup } from "../support/groups.ts";
import {
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  valuesOf,
  write,
} from "../support/kafka.ts";
import { gate } from "../support/proxied.ts";

describe("a consumer", () => {
  it("runs eachBatch on several partitions at once, and commits only the batches that returned", async () => {
    const { join, committed, topic } = await newGroup({ partitions: 2, count: 3 });
    const consumer = join();
    const both = gate();
    const seen = [];
    const thrown = new Error("no database");
    async function handle(records) {
      if (seen.push(valuesOf(records)) === 2) both.open();
      await both.pass();
      if (records[0].partition === 1) throw thrown;
    }

    expect(await failureOf(consumer.eachBatch(handle, { concurrency: 2 }))).toBe(thrown);
    expect(consumer.highWatermark({ topic, partition: 0 })).toBe(3n);
    await consumer.close();
    expect(seen).toEqual([
      ["0", "1", "2"],
      ["0", "1", "2"],
    ]);
    expect((await committed())[0]).toBe(3);
    expect((await committed())[1]).toBeLessThan(1);
  });

  it("starts each topic where its function says, and with maintainOffsets off commits no start", async () => {
    const { client, join, committed, topic } = await newGroup({ partitions: 1, count: 1 });
    const other = await createTopic(client, { partitions: 1 });
    await write(client, other, ["early"]);
    const from = (name) => (name === topic ? "latest" : "earliest");
    const consumer = join({
      topics: [topic, other],
      from,
      commit: "manual",
      maintainOffsets: false,
    });
    await consumer.ready();
    const loop = follow(consumer);
    await write(client, topic, ["late"]);

    await expect.poll(() => loop.values().sort()).toEqual(["early", "late"]);
    await consumer.close();
    expect(await committed()).toEqual([-1]);
  });

  it("tells its client of joins, rebalances, heartbeats and fetches", async () => {
    const { join, topic, group } = await newGroup({ partitions: 2, count: 1 });
    const client = connect();
    const [joins, rebalances, heartbeats, fetches] = [
      "join",
      "rebalance",
      "heartbeat",
      "fetch",
    ].map((name) => eventsOf(client, name));
    follow(join({}, client));
    await expect.poll(() => heartbeats.length > 0 && fetches.length > 0).toBe(true);
    follow(join());
    await expect.poll(() => joins).toHaveLength(2);
    const { memberId } = joins[0];

    expect(joins).toMatchObject([
      { group, leaderId: memberId, assignor: "range", assignment: [{ topic }, { topic }] },
      { assignment: [{ topic }] },
    ]);
    expect(rebalances).toEqual([{ group, memberId, generation: joins[0].generation }]);
    expect(fetches[0]).toMatchObject({ nodeId: 1, partitions: 2 });
  });
});

it("the results of sendMany give each partition's first offset", async () => {
  const { client, topic } = await newGroup({ partitions: 2, count: 2, filled: 1 });
  const results = await createProducer(client, { batchRecords: 1 }).sendMany(
    [1, 0, 1, 0].map((partition) => ({ topic, partition, value: "" })),
  );
  const rest = { topic, logAppendTime: -1, logStartOffset: 0n };

  expect(results.byPartition()).toEqual([
    { partition: 1, offset: 0n, ...rest },
    { partition: 0, offset: 2n, ...rest },
  ]);
});
