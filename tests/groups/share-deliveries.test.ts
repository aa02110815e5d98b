// Fetching ahead uses neither a record's deliveries nor its lock. These mostly wait, so they run side by side.

import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, json, text } from "isokafka";
import { describe, it } from "vitest";
import {
  byText,
  createTopic,
  failureOf,
  follow,
  numbered,
  range,
  take,
  valuesOf,
  write,
} from "../support/kafka.ts";
import {
  accept,
  deliveriesOf,
  firstDeliveries,
  lockOf,
  newQueue,
  openerFor,
  sortedDeliveries,
  warningsOf,
} from "./share-queue.ts";

const test = it.extend({
  /** A queue, and `own`, a client for its worker, with the warnings that it has had. */
  setUp: ({ onTestFinished }, use) =>
    use(async (values, configs, partitions) => {
      const open = openerFor({ onTestFinished });
      const own = open();
      const queue = await newQueue(values, configs, { partitions, open });
      return { ...queue, own, warnings: warningsOf(own) };
    }),
});

/** Enough for a loop to have fetched ahead. */
const quickJobs = 40;

describe.concurrent("a share consumer's deliveries", () => {
  test("go to the application when each loop takes one job and breaks, throws or aborts", async ({
    setUp,
    expect,
  }) => {
    const { join } = await setUp(numbered(30), {}, 3);
    const consumer = join();
    const seen = [];
    const takeOne = async (exit) => {
      const controller = new AbortController();
      for await (const record of consumer.records({ signal: controller.signal })) {
        seen.push(record);
        consumer.accept(record);
        if (exit === 0) break;
        if (exit === 1) throw new Error("The job failed.");
        controller.abort();
      }
    };
    for (const turn of range(30)) await takeOne(turn % 3).catch(() => {});

    expect(sortedDeliveries(seen)).toEqual(firstDeliveries(numbered(30)));
  });

  test.for(["records", "batches"])(
    "go to the application when each worker takes one of its %s and closes",
    async (unit, { setUp, expect }) => {
      const { join } = await setUp(numbered(7), {}, 3);
      const seen = [];
      while (seen.length < 7) {
        await using consumer = join();
        seen.push(...(await accept(consumer, 1, { unit })));
      }
      expect(sortedDeliveries(seen)).toEqual(firstDeliveries(numbered(7)));
    },
  );

  test("are used at most once by workers that close with records fetched ahead", async ({
    setUp,
    expect,
  }) => {
    const { join } = await setUp(numbered(7 * quickJobs), {}, 2);
    const seen = [];
    for (const _ of range(7)) {
      await using consumer = join();
      seen.push(...(await accept(consumer, quickJobs)));
    }
    expect(new Set(valuesOf(seen)).size).toBe(7 * quickJobs);
    expect(Math.max(...seen.map(({ deliveryCount }) => deliveryCount))).toBeLessThanOrEqual(2);
  });

  test("are not used by a poll that was under way when the worker closed", async ({
    setUp,
    expect,
  }) => {
    const { client, join, topic } = await setUp(["first"]);
    const [leaving, staying] = [join({ maxWaitMs: 1500 }), join()];
    await accept(staying, 1);
    await write(client, topic, ["second"]);
    const loop = follow(leaving);
    await expect.poll(loop.values).toEqual(["second"]);
    await sleep(200);
    await leaving.close();
    await write(client, topic, ["third"]);

    expect(deliveriesOf(await take(staying, 1))).toEqual(["third#1"]);
  });

  test("are kept for the next loop when a record arrives after an abort", async ({
    setUp,
    expect,
  }) => {
    const { client, join, topic } = await setUp(["first"]);
    const consumer = join({ maxWaitMs: 2000 });
    await accept(consumer, 1);
    await failureOf(take(consumer.records({ signal: AbortSignal.timeout(200) }), 1));
    await write(client, topic, ["second"]);
    await sleep(200);

    expect(deliveriesOf(await take(consumer, 1))).toEqual(["second#1"]);
  });

  test("are not used for the neighbours of a record that fails worker after worker", async ({
    setUp,
    expect,
  }) => {
    const { join } = await setUp(["{", ...numbered(9)], { "share.delivery.count.limit": 3 });
    const seen = [];
    for (const _ of range(3)) {
      await using consumer = join({ value: json() });
      const loop = follow(consumer);
      expect(await failureOf(loop.done)).toMatchObject({ offset: 0n });
      seen.push(...loop.records);
    }
    expect(sortedDeliveries(seen)).toEqual(firstDeliveries(numbered(9)));
  });

  test("are not used up by a worker with the wrong deserializer", async ({ setUp, expect }) => {
    const { join } = await setUp(["a", "b", "c", "d"]);
    const wrong = join({ value: json() });
    expect(await failureOf(take(wrong, 1))).toMatchObject({ offset: 0n });
    await wrong.close();

    expect(sortedDeliveries(await accept(join(), 4))).toEqual(["a#2", "b#2", "c#1", "d#1"]);
  });

  test("come from each partition in turn", async ({ setUp, expect }) => {
    const { join } = await setUp(numbered(200), {}, 2);
    const consumer = join({ maxRecords: 1 });
    const partitions = new Set();
    while (partitions.size < 2) partitions.add((await accept(consumer, 1))[0].partition);
    const records = await accept(consumer, 60);

    for (const each of partitions)
      expect(records.filter(({ partition }) => partition === each).length).toBeGreaterThan(10);
  });
});

describe.concurrent("a share consumer's locks", () => {
  const slowText = { deserialize: (...args) => sleep(100).then(() => text.deserialize(...args)) };
  const afterQuickJobs = (delays) => (record) => sleep(delays[record.value - quickJobs] ?? 0);

  test.for([
    ["slow jobs", 50, {}, { work: () => sleep(100) }],
    ["jobs that turn slow", 60, {}, { work: afterQuickJobs([2200, 2200]) }],
    ["slow batches", 60, {}, { unit: "batches", work: ({ length }) => sleep(80 * length) }],
    ["a slow deserializer", 50, { value: slowText, copy: true }, {}],
    ["a slow deserializer of batches", 50, { value: slowText }, { unit: "batches" }],
  ])("hold through %s", async ([, count, options, loop], { setUp, expect }) => {
    const { join, own, warnings } = await setUp(numbered(count), lockOf(4000));
    const consumer = join(options, own);
    const seen = await accept(consumer, count, loop);
    await consumer.flush();

    expect(sortedDeliveries(seen)).toEqual(firstDeliveries(numbered(count)));
    expect(warnings).toEqual([]);
  });

  test("hold while no loop runs", async ({ setUp, expect }) => {
    const { join } = await setUp(numbered(100), lockOf(4000));
    const consumer = join();
    const seen = await accept(consumer, quickJobs);
    await sleep(4500);
    seen.push(...(await accept(consumer, 100 - quickJobs)));
    await consumer.flush();

    expect(sortedDeliveries(seen)).toEqual(firstDeliveries(numbered(100)));
  });

  test("are given up in the end for a deserializer that never answers", async ({
    setUp,
    expect,
  }) => {
    const { join, own, warnings } = await setUp(["a"], lockOf(1000));
    let isStuck = false;
    const deserialize = () => new Promise(() => (isStuck = true));
    const controller = new AbortController();
    const stuck = take(
      join({ value: { deserialize } }, own).records({ signal: controller.signal }),
      1,
    );
    await expect.poll(() => isStuck).toBe(true);
    controller.abort();

    expect(await failureOf(stuck)).toMatchObject({ code: "ABORTED" });
    expect(deliveriesOf(await take(join(), 1))).toEqual(["a#2"]);
    await expect.poll(() => warnings.length).toBe(1);
  });

  test("are given up, with a warning, in a group that allows no renewal", async ({
    setUp,
    expect,
  }) => {
    const configs = { ...lockOf(4000), "share.renew.acknowledge.enable": false };
    const { join, own, warnings } = await setUp(numbered(100), configs);
    const consumer = join({}, own);
    const work = ({ value }) => sleep(value >= quickJobs && warnings.length === 0 ? 500 : 0);
    const seen = await accept(consumer, 100, { work });
    await consumer.flush();

    expect(new Set(valuesOf(seen)).size).toBe(100);
    expect(warnings[0].message).toContain("not enabled");
  });

  test("run out one by one, and a later flush tells of it", async ({ setUp, expect }) => {
    const { client, join, own, topic, warnings } = await setUp(["late", "in time"], lockOf(6000));
    const consumer = join({ acknowledge: "manual" }, own);
    const [late] = await take(consumer, 1);
    await sleep(3500);
    const [inTime] = await take(consumer, 1);
    await sleep(3500);
    consumer.accept(late);
    consumer.accept(inTime);
    await expect.poll(() => warnings.length).toBe(1);

    expect(await failureOf(consumer.flush())).toMatchObject({ code: "INVALID_RECORD_STATE" });
    await consumer.flush();
    await consumer.close();
    await write(client, topic, ["next"]);
    expect(deliveriesOf(await take(join(), 2))).toEqual(["late#2", "next#1"]);
  });

  test("belong to one delivery, so that an old one cannot acknowledge the next", async ({
    setUp,
    expect,
  }) => {
    const { join } = await setUp(["a"], lockOf(3000));
    const consumer = join({ acknowledge: "manual" });
    const [first, second] = await take(consumer, 2);
    consumer.reject(first);
    expect(await failureOf(consumer.flush())).toMatchObject({ code: "INVALID_RECORD_STATE" });
    consumer.release(second);

    expect(deliveriesOf(await take(consumer, 1))).toEqual(["a#3"]);
  });
});

describe.concurrent("a share consumer whose topic is deleted", () => {
  const deletions = (warnings) =>
    warnings.filter(({ message }) => message.includes("was deleted")).map(({ topic }) => topic);

  test("warns, and renews, flushes and closes without an error", async ({ setUp, expect }) => {
    const { client, join, own, topic, warnings } = await setUp(["a", "b"]);
    const consumer = join({ acknowledge: "manual" }, own);
    const [first, second] = await take(consumer, 2);
    await createAdmin(client).deleteTopics([topic]);
    await consumer.renew(first);
    consumer.accept(first);
    await consumer.flush();
    await expect.poll(() => deletions(warnings)).toEqual([topic]);
    consumer.accept(second);
    await consumer.close();

    expect(warnings).toHaveLength(1);
  });

  test("keeps the locks and acknowledgements of its other topic", async ({ setUp, expect }) => {
    const { client, join, topic } = await setUp(["doomed"]);
    const other = await createTopic(client, { partitions: 1 });
    await write(client, other, ["a", "b"]);
    const consumer = join({ topics: [topic, other], acknowledge: "manual" });
    const [last, ...rest] = (await take(consumer, 3)).sort((left, right) =>
      byText(left.value, right.value),
    );
    await createAdmin(client).deleteTopics([topic]);
    for (const record of rest) consumer.accept(record);
    await consumer.flush();
    await write(client, other, ["c"]);
    expect(deliveriesOf(await accept(consumer, 1))).toEqual(["c#1"]);
    consumer.accept(last);
    await consumer.close();
    await write(client, other, ["d"]);

    expect(deliveriesOf(await take(join({ topics: other }), 1))).toEqual(["d#1"]);
  });

  test("goes on with its other topic, and with a new one of that name", async ({
    setUp,
    expect,
  }) => {
    const { client, join, own, topic, warnings } = await setUp(["old"]);
    const other = await createTopic(client, { partitions: 1 });
    const consumer = join({ topics: [topic, other] }, own);
    const loop = follow(consumer);
    await expect.poll(loop.values).toEqual(["old"]);
    await createAdmin(client).deleteTopics([topic]);
    await write(client, other, ["other"]);
    await expect.poll(() => deletions(warnings)).toEqual([topic]);
    await expect.poll(() => consumer.assignment()).toEqual([{ topic: other, partition: 0 }]);
    await createTopic(client, { name: topic, partitions: 1 });
    await write(client, topic, ["new"]);

    await expect.poll(() => sortedDeliveries(loop.records)).toEqual(["new#1", "old#1", "other#1"]);
    expect(loop.error).toBeUndefined();
  });
});
