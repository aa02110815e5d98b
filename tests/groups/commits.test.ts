import { setTimeout as sleep } from "node:timers/promises";
import { OffsetCommit, OffsetFetch } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { expectShares, newGroup, running } from "../support/groups.ts";
import { failureOf, follow, numbered, take, valuesOf, write } from "../support/kafka.ts";
import { behindProxy, editReply, errorCodes, gate } from "../support/proxied.ts";

const onePartition = (options = {}) => newGroup({ partitions: 1, count: 10, ...options });

describe("automatic commits", () => {
  it("stop at a record that is still in hand, however long it takes", async () => {
    const { join, committed } = await onePartition();
    const held = gate();
    const consumer = join({ commitIntervalMs: 20 });
    const done = consumer.each(({ value }) => (value === "4" ? held.pass() : undefined));
    await expect.poll(committed).toEqual([4]);
    await sleep(200);

    expect(await committed()).toEqual([4]);
    held.open();
    await expect.poll(committed).toEqual([10]);
    await consumer.close();
    await done;
  });

  it.each([
    ["a break", (consumer) => take(consumer, 5), 4],
    ["a break from batches", (consumer) => take(consumer.batches(), 1), 0],
    [
      "a handler that throws",
      (consumer) =>
        failureOf(consumer.each(({ value }) => (value === "4" ? Promise.reject("no") : undefined))),
      4,
    ],
    [
      "a close from inside a handler",
      (consumer) => consumer.each(({ value }) => (value === "4" ? consumer.close() : undefined)),
      4,
    ],
  ])("leave the current record to come again after %s", async (_, stop, next) => {
    const { join, committed } = await onePartition();
    const consumer = join();
    await stop(consumer);
    await consumer.close();

    expect(await committed()).toEqual([next]);
    expect(valuesOf(await take(join(), 1))).toEqual([String(next)]);
  });

  it("give an unfinished record to the same consumer's next loop", async () => {
    const consumer = (await onePartition()).join();
    await take(consumer, 3);
    const thrown = await failureOf(
      consumer.each(({ value }) => value === "5" && Promise.reject(value)),
    );

    expect(thrown).toBe("5");
    expect(valuesOf(await take(consumer, 2))).toEqual(["5", "6"]);
  });

  it("follow a seek backwards", async () => {
    const { join, committed, topic } = await onePartition();
    const consumer = running(join({ commitIntervalMs: 20 }));
    await expect.poll(committed).toEqual([10]);
    consumer.pause();
    consumer.seek({ topic, partition: 0, offset: 3n });

    await expect.poll(committed).toEqual([3]);
    expect(await consumer.lag()).toEqual([
      { topic, partition: 0, offset: 3n, endOffset: 10n, lag: 7n },
    ]);
    expect(consumer.health()).toMatchObject({
      state: "stable",
      partitions: [{ offset: 3n, committedOffset: 3n, lag: 7n, paused: true }],
    });
  });

  it("are not made for a slow handler whose partition has gone and come back", async () => {
    const { join, committed } = await onePartition();
    const held = gate();
    const seen = [];
    let firstSignal;
    const slow = join({ commitIntervalMs: 20, rebalanceTimeoutMs: 500, assignors: ["range"] });
    void slow.each(
      ({ value }, { signal }) => (
        seen.push(value),
        (firstSignal ??= signal),
        seen.length === 2 ? held.pass() : undefined
      ),
    );
    await held.reached;
    const other = running(
      join({ instanceId: "sorts-first", sessionTimeoutMs: 1000, commitIntervalMs: 20 }),
    );
    await expect.poll(committed).toEqual([10]);
    expect(firstSignal.reason).toMatchObject({ code: "PARTITION_LOST" });
    await other.close();
    await expectShares([slow], [1]);
    held.open();
    await sleep(200);

    expect(await committed()).toEqual([10]);
    expect(seen).toEqual(["0", "1"]);
  });
});

describe("manual commits", () => {
  it("take a record, an offset with metadata, or all that was handed over, and nothing else is committed", async () => {
    const { client, group, join, committed, topic } = await onePartition();
    const consumer = join({ commit: "manual", commitIntervalMs: 10 });
    const steps = [];
    const records = [];
    for await (const record of consumer) {
      if (records.push(record) === 3) await consumer.commit(record);
      if (records.length === 4) await consumer.commit(records[0]);
      if (records.length === 5) await consumer.commit();
      if (records.length === 6)
        await consumer.commit({ topic, partition: 0, offset: 1n, metadata: "by hand" });
      if (steps.push(...(await committed())) === 7) break;
    }
    await consumer.close();

    expect(steps).toEqual([-1, -1, 3, 3, 5, 1, 1]);
    const { topics } = await client.request(
      OffsetFetch,
      { groupId: group, topics: [{ name: topic, partitionIndexes: [0] }] },
      { version: 5 },
    );
    expect(topics[0].partitions[0]).toMatchObject({ committedOffset: 1n, metadata: "by hand" });
  });

  it("go one at a time, so a retry cannot take the offset back", async () => {
    const { proxy, client, sent } = await behindProxy();
    const { join, committed } = await onePartition();
    const consumer = join({ commit: "manual" }, client);
    const records = (await take(consumer.batches(), 1))[0];
    proxy.intercept(OffsetCommit, ({ cut }) => cut(), { times: 2 });
    await Promise.all([consumer.commit(records[2]), consumer.commit(records[6])]);

    expect(
      sent("OffsetCommit").map(({ body }) => body.topics[0].partitions[0].committedOffset),
    ).toEqual([3n, 3n, 3n, 7n]);
    expect(await committed()).toEqual([7]);
  });

  it("are refused for a partition that is another member's", async () => {
    const { join, topic } = await onePartition();
    const consumer = join({ commit: "manual" });
    await consumer.ready();
    expect(await failureOf(consumer.commit({ topic, partition: 5, offset: 1n }))).toMatchObject({
      code: "PARTITION_LOST",
    });
  });

  it("let a stream read ahead", async () => {
    const consumer = (await onePartition()).join({ commit: "manual" });
    expect(valuesOf(await take(consumer.stream(), 10))).toEqual(numbered(10));
  });
});

describe("where a partition starts", () => {
  it.each([
    [
      "a group-level error",
      (reply) =>
        Object.assign(reply.groups[0], { errorCode: errorCodes.STALE_MEMBER_EPOCH, topics: [] }),
    ],
    [
      "a partition-level error",
      (reply) =>
        Object.assign(reply.groups[0].topics[0].partitions[0], {
          errorCode: errorCodes.UNSTABLE_OFFSET_COMMIT,
          committedOffset: -1n,
        }),
    ],
    ["an omission", (reply) => (reply.groups[0].topics = [])],
    ["a lost reply", (_, { cut }) => cut()],
  ])("is its commit, and not the start policy, after %s", async (_, spoil) => {
    const { proxy, client } = await behindProxy();
    const { join } = await onePartition();
    const first = join();
    await take(first, 5);
    await first.close();
    proxy.intercept(OffsetFetch, editReply(spoil), { times: 3 });

    expect(valuesOf(await take(join({ from: "latest" }, client), 1))).toEqual(["4"]);
  });

  it("is worked out from latest only once, whoever owns it next", async () => {
    const { client, join, topic } = await onePartition();
    const first = join({ from: "latest", commit: "manual" });
    first.pause();
    await first.ready();
    await write(client, topic, ["in between"]);
    await first.close();

    expect(valuesOf(await take(join({ from: "latest" }), 1))).toEqual(["in between"]);
  });

  it("can be moved by the assigned hook, which is told the offsets", async () => {
    const { join, topic } = await onePartition();
    const told = [];
    const consumer = join({
      async onAssigned(partitions) {
        told.push(...partitions);
        await sleep(50);
        consumer.seek({ ...partitions[0], offset: 8n });
      },
    });
    const loop = follow(consumer);

    await expect.poll(loop.values).toEqual(["8", "9"]);
    expect(told).toEqual([{ topic, partition: 0, offset: 0n }]);
  });
});

describe("each, with concurrency", () => {
  it("works on that many partitions at once, and on each in order", async () => {
    const { join, committed } = await newGroup({ partitions: 5, count: 30 });
    const consumer = join({ commitIntervalMs: 20 });
    const seen = numbered(5).map(() => []);
    let [atOnce, most] = [0, 0];
    void consumer.each(
      async ({ partition, value }) => {
        most = Math.max(most, ++atOnce);
        await sleep(Math.random() * 4);
        seen[partition].push(value);
        atOnce--;
      },
      { concurrency: 3 },
    );

    await expect.poll(committed).toEqual([30, 30, 30, 30, 30]);
    expect(seen).toEqual(Array(5).fill(numbered(30)));
    expect(most).toBe(3);
  });

  it("keeps a stuck partition with a backlog from starving the others", async () => {
    const { client, join, topic } = await newGroup({ partitions: 2 });
    await write(client, topic, Array(400).fill("x".repeat(1000)), { batchRecords: 5 });
    const held = gate();
    const others = [];
    const consumer = join({ maxBufferedBytes: 100_000, maxPartitionBytes: 10_000 });
    void consumer.each(
      ({ partition, value }) => (partition === 0 ? held.pass() : others.push(value)),
      { concurrency: 2 },
    );
    await held.reached;
    await sleep(300);
    await write(client, topic, ["through"], { partition: 1 });

    await expect.poll(() => others).toEqual(["through"]);
  });
});
