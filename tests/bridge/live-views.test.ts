import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createProducer, createReader, createTable, text } from "isokafka";
import { decodeRecordBatches } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { keyedTopic, pairsOf } from "../live/ways.ts";
import { connect, follow, range, readAll } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { openChannels, requestFor, types, uint32 } from "./channels.ts";
import { reservePort, samplesOf } from "./programs.ts";

async function setUp(options = {}, topicOptions = {}) {
  const written = await keyedTopic(topicOptions);
  const bridge = await bridgeTo({ maxConnectionsPerSecond: Infinity, ...options });
  const client = connect({ bridge: bridge.url });
  return { ...written, bridge, client, samples: () => samplesOf(bridge.metrics()) };
}

async function receivedBy(socket) {
  const frames = socket.ofType(types.batches).map(({ payload }) => payload.subarray(12));
  const batches = await Promise.all(frames.map((bytes) => decodeRecordBatches(bytes)));
  const show = (bytes) => bytes && Buffer.from(bytes).toString();
  return batches
    .flat()
    .flatMap(({ records }) =>
      records.map(({ key, value }) => ({ key: show(key), value: show(value) })),
    );
}

const rowsOf = (table) => Object.fromEntries(table);
const round = (keys, value) => range(keys).map((key) => `k${key}=${value}`);

describe("filtered viewers", () => {
  it("have each live batch opened once, and are sent only their matches", async () => {
    const { topic, put, client, samples } = await setUp();
    const readers = range(100).map((key) =>
      createReader(client, {
        topics: topic,
        key: text,
        value: text,
        filter: { keys: [`k${key}`] },
      }),
    );
    const loops = readers.map((reader) => follow(reader));
    await Promise.all(readers.map((reader) => reader.caughtUp()));
    for (const key of range(5)) await put(`k${key}=1`, "other=1");

    const expected = range(100).map((key) => (key < 5 ? [`k${key}=1`] : []));
    await expect.poll(() => loops.map((loop) => pairsOf(loop.records))).toEqual(expected);
    expect(samples()).toMatchObject({ opened_batches_total: 5, viewers_behind: 0 });
  });

  it("lose nothing when they run out of credit, match much, or have too many keys for the index", async () => {
    const { topic, put, client } = await setUp({ maxRingBytes: 100_000 });
    const many = range(9000).map((each) => `x${each}`);
    const readers = [{ maxBufferedBytes: 2000 }, {}, {}, {}].map((options) =>
      createReader(client, {
        topics: topic,
        key: text,
        filter: { keys: ["a", ...many] },
        ...options,
      }),
    );
    const loops = readers.map((reader) => follow(reader));
    await Promise.all(readers.map((reader) => reader.caughtUp()));
    for (const size of [10, 10, 3000, 300_000, 10])
      await put(
        range(size > 5000 ? 4 : 200).map((each) => ({
          key: each % 2 ? "b" : "a",
          value: "v".repeat(size),
        })),
      );

    const offsets = range(402).map((each) => BigInt(each * 2));
    for (const loop of loops)
      await expect.poll(() => loop.records.map(({ offset }) => offset)).toEqual(offsets);
  });

  it("go on exactly at the bridge that replaces their own, as do tables", async () => {
    const port = await reservePort();
    const { topic, put, bridge, client } = await setUp({ port }, { partitions: 2 });
    await put("a=1", "b=1", "c=1");
    const loop = follow(
      createReader(client, {
        topics: topic,
        from: { newest: 5 },
        key: text,
        value: text,
        filter: { keys: ["a"] },
      }),
    );
    const table = createTable(client, { topic, value: text });
    await table.ready();
    await expect.poll(() => loop.records.length).toBe(1);
    await bridge.close();
    await put(
      "a=2",
      "b=",
      range(3000).map((each) => `c=${each}`),
      "a=3",
    );
    await bridgeTo({ port });

    await expect
      .poll(() => [pairsOf(loop.records), rowsOf(table)])
      .toEqual([["a=1", "a=2", "a=3"], { a: "3", c: "2999" }]);
  });

  it.each([
    [{ keys: ["not base64"] }, "subscribe.filter.keys[0] must be base64"],
    [{ values: [] }, 'subscribe.filter has no "values"'],
    [{ headers: [["name"]] }, "subscribe.filter.headers[0][1] must be base64"],
  ])("are refused for a filter that the bridge cannot read: %j", async (filter, reason) => {
    const socket = await openChannels((await bridgeTo()).url);
    socket.send(types.subscribe, 1, requestFor("t", { filter }));
    expect(await socket.closed).toContain(`4400 ${reason}`);
  });
});

describe("the bridge's table", () => {
  it("is built once, and gives a new viewer one record for each key that is left", async () => {
    const { topic, put, bridge, client, samples } = await setUp();
    for (const value of range(30)) await put(round(500, value));
    await put("k0=");
    await createTable(client, { topic }).ready();
    const fetches = samples().catch_up_fetches_total;
    const socket = await openChannels(bridge.url);
    socket.send(types.subscribe, 1, requestFor(topic, { isTable: true }));

    await expect
      .poll(async () => pairsOf(await receivedBy(socket)))
      .toEqual(round(500, 29).slice(1));
    expect(samples()).toMatchObject({ tables: 1, viewers: 2, catch_up_fetches_total: fetches });
  });

  it("lets a slow viewer skip replaced values, but not a deletion", async () => {
    const { topic, put, bridge, client } = await setUp();
    await put(round(3, "old"));
    const socket = await openChannels(bridge.url);
    socket.send(types.subscribe, 1, requestFor(topic, { isTable: true, credit: 1 }));
    await expect.poll(async () => pairsOf(await receivedBy(socket))).toEqual(round(3, "old"));
    const witness = createTable(client, { topic, value: text });
    for (const value of range(20)) {
      await put(`k0=${value}`, "k1=");
      await expect.poll(() => witness.get("k0")).toBe(String(value));
    }
    socket.send(types.credit, 1, uint32(1_000_000));

    await expect
      .poll(async () => pairsOf(await receivedBy(socket)).slice(3))
      .toEqual(["k0=19", "k1="]);
  });

  it("sends little ahead to a viewer that does not say it has read it", async () => {
    const { topic, put, bridge, client } = await setUp();
    const socket = await openChannels(bridge.url);
    socket.send(types.subscribe, 1, requestFor(topic, { isTable: true, credit: 8_000_000 }));
    const witness = createTable(client, { topic, value: text });
    await witness.ready();
    for (const value of range(40)) {
      await put(`k=${String(value).padEnd(10_000)}`);
      await expect.poll(() => Number(witness.get("k"))).toBe(value);
    }
    await socket.ping();
    const early = await receivedBy(socket);
    expect(early.length).toBeLessThan(5);

    socket.send(types.credit, 1, uint32(50_000));
    await expect
      .poll(async () =>
        (await receivedBy(socket)).slice(early.length).map(({ value }) => Number(value)),
      )
      .toEqual([39]);
  });

  it("sends a viewer to the log for deletions that it has forgotten", async () => {
    const { topic, put, bridge, client } = await setUp();
    await put(
      "a=1",
      "b=1",
      "a=",
      range(12_000).map((each) => `gone${each}=`),
    );
    await createTable(client, { topic }).ready();
    const socket = await openChannels(bridge.url);
    const known = [{ topic, partition: 0, offset: "2" }];
    socket.send(types.subscribe, 1, requestFor(topic, { isTable: true, known }));

    await expect.poll(async () => pairsOf(await receivedBy(socket))).toContain("a=");
  });

  it("does not carry a viewer over records that were deleted while it was away", async () => {
    const { direct, topic, put } = await keyedTopic();
    const port = await reservePort();
    const first = await bridgeTo({ port });
    await put("a=1");
    const client = connect({ bridge: first.url });
    const table = createTable(client, { topic, value: text });
    await table.ready();
    await first.close();
    await put("a=");
    await createAdmin(direct).deleteRecords([{ topic, partition: 0, offset: 2n }]);
    await bridgeTo({ port });
    await expect.poll(() => client.status).toBe("live");
    await put("b=2");

    await expect.poll(() => rowsOf(table)).toEqual({ b: "2" });
  });

  it("is given up if it does not fit, and its viewers read the log", async () => {
    const { topic, put, client, samples } = await setUp({ maxTableBytes: 20_000 });
    for (const value of range(3)) await put(round(1000, value));
    const table = createTable(client, { topic, value: text });
    await table.ready();
    await put("k0=");

    await expect.poll(() => [table.size, new Set(table.values())]).toEqual([999, new Set(["2"])]);
    expect(samples()).toMatchObject({ tables: 0, table_bytes: 0, table_overflows_total: 1 });
  });

  it("follows a topic that Kafka compacts", async () => {
    const configs = {
      "cleanup.policy": "compact",
      "segment.ms": 1,
      "min.cleanable.dirty.ratio": 0,
    };
    const { direct, topic, put, client } = await setUp({}, { configs });
    for (const value of range(3)) await put(round(20, value));
    await sleep(5);
    await createProducer(direct).send({ topic, key: "last", value: "2" });
    await expect.poll(async () => (await readAll(direct, topic)).length).toBe(21);
    const table = createTable(client, { topic, value: text });
    await table.ready();

    expect([table.size, new Set(table.values())]).toEqual([21, new Set(["2"])]);
    expect(pairsOf(await readAll(client, topic, { from: { newest: 30 } }))).toEqual([
      ...round(20, 2),
      "last=2",
    ]);
  });
});
