import { gzipSync } from "node:zlib";
import {
  createConsumer,
  createProducer,
  createReader,
  createShareConsumer,
  createTable,
  openPartition,
  text,
} from "isokafka";
import { startBridge } from "isokafka/bridge";
import { DescribeProducers, Fetch, Produce } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { rebatch } from "../../packages/core/src/records/rebatch.ts";
import { keyedTopic, pairsOf } from "../live/ways.ts";
import {
  brokers,
  bytesOf,
  connect,
  failureOf,
  follow,
  range,
  readAll,
  take,
  uniqueName,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { openChannels, requestFor, types } from "./channels.ts";
import { openEvents } from "./event-source.ts";

const filter = { keyPrefixes: ["t7/"] };
const denied = "TOPIC_AUTHORIZATION_FAILED";
/** One batch, in which the caller's own record lies between others. */
const mixed = (value) => ["t8/a=SECRET", "=SECRET", `t7/a=${value}`, "t7=SECRET", "t70/a=SECRET"];

async function setUp(policy = {}) {
  const written = await keyedTopic();
  await written.put(mixed(1));
  const bridge = await bridgeTo({
    events: true,
    policy: { filter, groupPrefixes: [""], ...policy },
  });
  return { ...written, bridge, client: connect({ bridge: bridge.url }) };
}

/** Writes one batch as it is given, and gives the broker's or the bridge's error code. */
async function produceRaw(client, topic, records) {
  const body = {
    acks: -1,
    timeoutMs: 5000,
    topicData: [{ name: topic, partitionData: [{ index: 0, records }] }],
  };
  const { responses } = await client.request(Produce, body, { version: 9 });
  return responses[0].partitionResponses[0].errorCode;
}

const batchOf = (key, codec) =>
  rebatch(
    [
      {
        offset: 0n,
        timestamp: Date.now(),
        key: bytesOf(key),
        value: bytesOf("SECRET"),
        headers: [],
      },
    ],
    -1,
    codec,
  )[0].bytes;

describe("a caller whose policy has a filter", () => {
  it("is sent no byte of another record, whatever it subscribes to", async () => {
    const { topic, put, bridge, client } = await setUp();
    const base64 = (each) => Buffer.from(each).toString("base64");
    const socket = await openChannels(bridge.url);
    const requests = [
      {},
      { isTable: true },
      { filter: {} },
      { filter: { keyPrefixes: [""] } },
      { filter: { keys: ["t8/a", "t7/a"].map(base64) }, isTable: true },
      { readCommitted: false },
      { topics: [], known: [{ topic, partition: 0, offset: "1" }] },
    ];
    requests.forEach((more, index) =>
      socket.send(types.subscribe, index + 1, requestFor(topic, more)),
    );
    const bytes = () =>
      Buffer.concat(socket.ofType(types.batches).map(({ payload }) => payload)).toString("latin1");
    const countOwn = () => bytes().split("t7/a").length - 1;
    const table = createTable(client, { topic, value: text });
    const events = await openEvents(`${bridge.url}/events?topic=${topic}&from=newest:9`);
    await expect.poll(countOwn).toBe(requests.length);
    await expect.poll(events.seen).toContain("[caught-up]");
    await put(mixed(2));

    await expect.poll(countOwn).toBe(requests.length * 2);
    await expect
      .poll(() => [[...table], events.seen()])
      .toEqual([[["t7/a", "2"]], ["1", "[caught-up]", "2"]]);
    expect(pairsOf(await readAll(client, topic, { from: { newest: 9 } }))).toEqual([
      "t7/a=1",
      "t7/a=2",
    ]);
    expect(bytes() + events.text + JSON.stringify(socket.events())).not.toMatch(/SECRET|t8/);
  });

  it("gets no snapshot that was taken for another caller", async () => {
    const { topic, put } = await keyedTopic();
    await put(range(3).flatMap(mixed));
    const { url } = await bridgeTo({
      authorize: ({ token }) => token === "all" || { policy: { filter: { keyPrefixes: [token] } } },
    });
    const keys = [];
    for (const token of ["all", "t7/", "t8/", "all"]) {
      const table = createTable(connect({ bridge: { url, token } }), { topic });
      await table.ready();
      keys.push([...table.keys()].sort().join());
    }

    expect(keys).toEqual(["t7,t7/a,t70/a,t8/a", "t7/a", "t8/a", "t7,t7/a,t70/a,t8/a"]);
  });

  it("cannot fetch, by a channel, a socket of version 1 or HTTP CONNECT", async () => {
    const { topic, bridge } = await setUp();
    const ways = [
      { bridge: bridge.url },
      { bridge: { url: bridge.url, shared: false } },
      { brokers, proxy: `http://127.0.0.1:${bridge.port}` },
    ];
    for (const way of ways) {
      const client = connect(way);
      const codeOf = async (promise) => (await failureOf(promise)).code;
      const options = { topics: [topic], from: "earliest" };
      expect(await codeOf(take(createReader(client, { ...options, rack: "r" }), 1))).toBe(denied);
      expect(
        await codeOf(take(createConsumer(client, { ...options, group: uniqueName() }), 1)),
      ).toBe(denied);
      expect(await codeOf(openPartition(client, topic, 0).fetch(0n))).toBe(denied);
      for (const version of range(9, 4)) {
        const topics = [{ topic, partitions: [{ partitionMaxBytes: 1e6 }] }];
        const { responses } = await client.request(Fetch, { topics }, { version });
        expect(responses[0].partitions[0]).toMatchObject({ errorCode: 29, records: { length: 0 } });
      }
    }
    const asked = { topics: [{ name: topic, partitionIndexes: [0] }] };
    const { topics: described } = await connect(ways[0]).request(DescribeProducers, asked);
    expect(described[0].partitions).toMatchObject([{ errorCode: 29, activeProducers: [] }]);
    const sharing = createShareConsumer(connect(ways[0]), { topics: [topic], group: uniqueName() });
    expect((await failureOf(take(sharing, 1))).code).toBe("GROUP_AUTHORIZATION_FAILED");
  });

  it("writes only records that pass it", async () => {
    const { direct, topic, client, toRecord } = await setUp({
      filter: { ...filter, headers: { by: "7" } },
    });
    const own = { headers: { by: "7" } };
    const outcomeOf = (compression, ...records) =>
      createProducer(client, { compression })
        .sendMany(records.map((each) => toRecord({ value: compression, ...each })))
        .then(
          () => "written",
          (error) => error.code,
        );
    const codecs = ["none", "gzip", "snappy", "lz4", "zstd"];
    for (const codec of codecs) {
      expect(await outcomeOf(codec, { key: "t7/b", ...own })).toBe("written");
      expect(await outcomeOf(codec, { key: "t7/c", ...own }, { key: "t8/a", ...own })).toBe(denied);
    }
    expect(await outcomeOf("none", own)).toBe(denied);
    expect(await outcomeOf("none", { key: "t7/c" })).toBe(denied);
    expect(
      await outcomeOf("none", {
        key: "t7/c",
        headers: [
          ["by", "8"],
          ["by", "7"],
        ],
      }),
    ).toBe(denied);

    expect(pairsOf(await readAll(direct, topic)).slice(5)).toEqual(
      codecs.map((codec) => `t7/b=${codec}`),
    );
  });

  it("cannot write a batch that the bridge cannot read to its end", async () => {
    const { topic, client } = await setUp();
    const garbled = {
      name: "gzip",
      compressor: { compress: (bytes) => gzipSync(bytes).subarray(0, 20) },
    };
    const other = batchOf("t8/a");

    expect(await produceRaw(client, topic, batchOf("t7/a"))).toBe(0);
    for (const records of [
      null,
      batchOf("t7/a", garbled),
      Buffer.concat([batchOf("t7/a"), other]),
      Buffer.concat([batchOf("t7/a"), other.subarray(0, -1)]),
    ])
      expect(await produceRaw(client, topic, records)).toBe(29);
  });

  it("meets an error, and none of its bytes, at a batch that the bridge cannot open", async () => {
    const { direct, topic, put, bridge, client } = await setUp();
    const live = follow(
      createReader(client, { topics: topic, from: "earliest", key: text, value: text }),
    );
    await expect.poll(() => live.records.length).toBe(1);
    const huge = {
      offset: 0n,
      timestamp: Date.now(),
      key: bytesOf("t8/a"),
      value: new Uint8Array(40e6),
      headers: [],
    };
    const codec = { name: "gzip", compressor: { compress: (bytes) => gzipSync(bytes) } };
    expect(await produceRaw(direct, topic, rebatch([huge], -1, codec)[0].bytes)).toBe(0);
    await put("t7/a=after");

    const error = { code: "LIMIT_EXCEEDED", offset: 5n };
    expect(await failureOf(live.done)).toMatchObject(error);
    expect(await failureOf(createTable(client, { topic }).ready())).toMatchObject(error);
    const events = await openEvents(`${bridge.url}/events?topic=${topic}&from=earliest`);
    await events.ended;
    expect([pairsOf(live.records), events.seen()]).toEqual([["t7/a=1"], ["1", "[failure]"]]);
    expect(pairsOf(await readAll(client, topic, { from: { last: 1 } }))).toEqual(["t7/a=after"]);
  });

  it("has its table loaded afresh when a new grant changes the filter", async () => {
    const { topic, put } = await keyedTopic();
    await put(mixed(1));
    // Changed in place, as a hook that keeps one object for each user would.
    const policy = { filter: { keyPrefixes: ["t7/"] } };
    const { url } = await bridgeTo({ authorize: () => ({ policy, expiresAt: Date.now() + 800 }) });
    const table = createTable(connect({ bridge: { url, token: () => "t" } }), { topic });
    await table.ready();
    expect([...table.keys()]).toEqual(["t7/a"]);
    policy.filter.keyPrefixes[0] = "t8/";

    await expect.poll(() => [...table.keys()]).toEqual(["t8/a"]);
  });
});

describe("a policy", () => {
  it.each([
    [{ filter: {} }, "filter must have keys, keyPrefixes or headers"],
    [{ filter: { keys: undefined } }, "filter must have keys, keyPrefixes or headers"],
    [{ filter: { keyPrefixes: [undefined] } }, "keyPrefixes[0] must be a string"],
    [{ filter, manageTopics: true }, "cannot have both filter and manageTopics"],
  ])("is refused if its filter would not hold: %j", async (policy, message) => {
    await expect(startBridge({ brokers, port: 0, policy })).rejects.toThrow(message);
  });
});
