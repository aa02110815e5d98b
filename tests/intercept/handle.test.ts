import { setTimeout as sleep } from "node:timers/promises";
import {
  createAdmin,
  createProducer,
  createReader,
  createShareConsumer,
  createTable,
  createTopicStore,
  intercept,
  openPartition,
  text,
  transform,
} from "isokafka";
import { describe, expect, it } from "vitest";
import { newGroup } from "../support/groups.ts";
import {
  collect,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  readValues,
  take,
  uniqueName,
  valuesOf,
} from "../support/kafka.ts";
import { gate } from "../support/proxied.ts";

/** A group whose topic holds "0", "1" and "2", and a client with the hook. */
async function withHook(handle) {
  const group = await newGroup({ partitions: 1, count: 3 });
  const hooked = connect();
  const remove = intercept(hooked, { handle });
  const read = (options = {}) =>
    createReader(hooked, { topics: group.topic, from: "earliest", value: text, ...options });
  return { ...group, hooked, remove, read, join: (options) => group.join(options, hooked) };
}

function shouting(seen = []) {
  return async (records, next, { by, group }) => {
    seen.push({ by, group });
    await sleep(1);
    await next(records.map((record) => ({ ...record, value: `${record.value}!` })));
  };
}

const shouted = ["0!", "1!", "2!"];

describe("a handle hook", () => {
  it("changes what a reader's loops, a stream, a store and a partition give", async () => {
    const seen = [];
    const { hooked, read, topic } = await withHook(shouting(seen));
    const store = createTopicStore(hooked, { topics: topic, from: { newest: 3 }, value: text });
    await expect.poll(() => store.isCaughtUp).toBe(true);
    const fetched = await openPartition(hooked, topic, 0, { value: text }).fetch(0n);

    expect(valuesOf(store.records)).toEqual(shouted);
    expect(valuesOf(fetched.records)).toEqual(shouted);
    expect(valuesOf(await collect(read({ until: "end" })))).toEqual(shouted);
    expect(valuesOf((await collect(read({ until: "end" }).batches())).flat())).toEqual(shouted);
    expect(valuesOf(await collect(read({ until: "end" }).stream()))).toEqual(shouted);
    expect(new Set(seen.map(({ by }) => by))).toEqual(new Set(["batches", "fetch", "records"]));
  });

  it("changes a table's rows, at loading and after", async () => {
    const { client, hooked, topic } = await withHook(shouting());
    const producer = createProducer(client);
    await producer.sendMany([
      { topic, key: "a", value: "1" },
      { topic, key: "b", value: "1" },
    ]);
    const table = createTable(hooked, { topic, value: text });
    await table.ready();
    expect([...table]).toEqual([
      ["a", "1!"],
      ["b", "1!"],
    ]);
    await producer.sendMany([
      { topic, key: "a", value: "2" },
      { topic, key: "b", value: null },
    ]);

    await expect.poll(() => [...table]).toEqual([["a", "2!"]]);
  });

  it("gives a consumer records that it can commit, and a share consumer ones that it can accept", async () => {
    const seen = [];
    const { client, hooked, join, committed, group, topic } = await withHook(shouting(seen));
    const consumer = join({ commit: "manual" });
    const records = await take(consumer, 3);
    await consumer.commit(records[1]);
    expect(valuesOf(records)).toEqual(shouted);
    expect(await committed()).toEqual([2]);
    expect(seen[0]).toEqual({ by: "records", group });

    const name = uniqueName();
    await createAdmin(client).alterConfigs([
      { resource: { type: "group", name }, set: { "share.auto.offset.reset": "earliest" } },
    ]);
    const worker = createShareConsumer(hooked, {
      group: name,
      topics: topic,
      value: text,
      acknowledge: "manual",
    });
    const shared = await take(worker, 3);
    for (const record of shared) worker.accept(record);
    await worker.flush();
    expect(valuesOf(shared)).toEqual(shouted);
  });

  it("is around a loop's body, and hears when the loop has ended", async () => {
    const steps = [];
    let ended;
    const { read } = await withHook(async ([{ value }], next, context) => {
      ended = context.ended;
      steps.push(`before ${value}`);
      await next();
      await sleep(5);
      steps.push(`after ${value}`);
    });
    for await (const { value } of read()) {
      steps.push(`body ${value}, ${ended.aborted}`);
      if (value === "1") break;
    }

    expect(steps).toEqual([
      "before 0",
      "body 0, false",
      "after 0",
      "before 1",
      "body 1, false",
      "after 1",
    ]);
    expect(ended.aborted).toBe(true);
  });

  it("sees a handler's error and cannot hide it, so the record is not committed", async () => {
    const caught = [];
    const { join, committed } = await withHook((_, next) =>
      next().catch((error) => caught.push(error)),
    );
    const consumer = join();
    const thrown = new Error("no database");

    expect(
      await failureOf(consumer.each(({ value }) => value === "1" && Promise.reject(thrown))),
    ).toBe(thrown);
    await consumer.close();
    expect(caught).toEqual([thrown]);
    expect(await committed()).toEqual([1]);
  });

  it("is around the work of transform", async () => {
    const steps = [];
    const { client, hooked, join } = await withHook(async (records, next, { by }) => {
      await shouting()(records, next, {});
      steps.push(by);
    });
    const topic = await createTopic(client, { partitions: 1 });
    const consumer = join({ commit: "manual" });
    const running = transform(
      consumer,
      createProducer(hooked, { transactionalId: uniqueName() }),
      async (records, transaction) => {
        await transaction.sendMany(records.map(({ value }) => ({ topic, value })));
        steps.push("work");
      },
    );
    await expect.poll(() => readValues(client, topic)).toEqual(shouted);
    await consumer.close();
    await running;

    expect(steps).toEqual(["work", "transform"]);
  });

  it.each([
    ["a reader", ({ read }) => read()],
    ["a consumer", ({ join }) => join()],
  ])("that fails ends the loop of %s, and the next loop gets that record", async (_, open) => {
    let hasFailed = false;
    const source = open(
      await withHook(([{ value }], next) => {
        if (value !== "1" || hasFailed) return next();
        hasFailed = true;
        throw new Error("no key");
      }),
    );

    expect(await failureOf(collect(source))).toMatchObject({
      code: "CALLBACK_FAILED",
      cause: { message: "no key" },
    });
    expect(valuesOf(await take(source, 2))).toEqual(["1", "2"]);
  });

  it("loses no record to a stream that is cancelled while the hook has it", async () => {
    const held = gate();
    const { read } = await withHook(async (_, next) => {
      await held.pass();
      await next();
    });
    const reader = read();
    const stream = reader.stream().getReader();
    const reading = stream.read();
    await held.reached;
    await stream.cancel();
    held.open();

    expect(await reading).toMatchObject({ done: true });
    expect(valuesOf(await take(reader, 3))).toEqual(["0", "1", "2"]);
  });

  it("keeps the record that it has out of a commit and of positions", async () => {
    const held = gate();
    const { join, committed } = await withHook(async ([{ value }], next) => {
      if (value === "1") await held.pass();
      await next();
    });
    const consumer = join();
    const loop = follow(consumer);
    await held.reached;
    await consumer.commit();
    expect(consumer.positions()).toMatchObject([{ offset: 1n }]);
    await consumer.close();
    await loop.done;

    expect(loop.values()).toEqual(["0"]);
    expect(await committed()).toEqual([1]);
  });

  it("that hangs does not keep a loop from its signal, or from its consumer's deadline", async () => {
    const signals = [];
    const stop = new AbortController();
    const { read, join } = await withHook((_, __, { ended }) => {
      signals.push(ended);
      stop.abort();
      return new Promise(() => {});
    });
    const reader = read();

    expect(await failureOf(collect(reader.records({ signal: stop.signal })))).toMatchObject({
      code: "ABORTED",
    });
    expect(reader.positions()).toMatchObject([{ offset: 0n }]);
    expect(await failureOf(collect(join({ processingTimeoutMs: 300 })))).toMatchObject({
      code: "PROCESSING_TIMED_OUT",
    });
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, true]);
  });

  it("that gives next promises fails, so that no record arrives unchanged by mistake", async () => {
    const { read } = await withHook((records, next) => next(records.map(async (record) => record)));

    expect((await failureOf(take(read(), 1))).message).toContain("Promise.all");
  });

  it("that throws after next only draws a warning, and once removed is not called", async () => {
    const { hooked, read, remove } = await withHook(async (_, next) => {
      await next();
      throw new Error("no metrics");
    });
    const warnings = eventsOf(hooked, "warning");
    const values = [];
    for await (const { value } of read({ until: "end" })) if (values.push(value) === 2) remove();

    expect(values).toEqual(["0", "1", "2"]);
    expect(warnings.map(({ error }) => error.code)).toEqual(["CALLBACK_FAILED", "CALLBACK_FAILED"]);
  });
});
