import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createProducer, createReader, text } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  collect,
  connect,
  failureOf,
  follow,
  range,
  readAll,
  take,
  uniqueName,
  valuesOf,
} from "../support/kafka.ts";
import { keyedTopic, pairsOf, ways } from "./ways.ts";

const asText = { key: text, value: text };

describe.each(ways)("$way", ({ open }) => {
  it("a filter passes the same records in history and live, whatever their codec", async () => {
    const { direct, topic } = await keyedTopic();
    const client = await open();
    const records = [
      { key: "a", value: "0" },
      { key: "ab", value: "1", headers: { kind: "x" } },
      { key: null, value: "2", headers: { kind: "x", more: "y" } },
      { key: "", value: "3" },
      {
        key: "é",
        value: "4",
        headers: [
          ["kind", "x"],
          ["kind", "z"],
        ],
      },
      {
        key: Uint8Array.of(0xff, 0),
        value: "5",
        headers: [
          ["kind", "z"],
          ["kind", "x"],
        ],
      },
      { key: "b", value: "6", headers: { kind: null } },
    ].map((record) => ({ topic, ...record }));
    const cases = [
      [{}, "0123456"],
      [{ keys: [] }, ""],
      [{ keys: ["a", "é", ""] }, "034"],
      [{ keyPrefixes: [""] }, "013456"],
      [{ keys: ["a", "b"], keyPrefixes: ["a", "ab", Uint8Array.of(0xff)] }, "0156"],
      [{ headers: { kind: "x" } }, "125"],
      [{ headers: { kind: "x", more: "y" } }, "2"],
      [{ keyPrefixes: ["a"], headers: { kind: "x" } }, "1"],
    ];
    const readers = cases.map(([filter]) =>
      createReader(client, { topics: topic, value: text, filter }),
    );
    await Promise.all(readers.map((reader) => reader.ready()));
    const loops = readers.map((reader) => follow(reader));
    const codecs = ["none", "gzip", "snappy", "lz4", "zstd"];
    for (const compression of codecs)
      await createProducer(direct, { compression }).sendMany(records);

    const expected = cases.map(([, values]) => values.repeat(codecs.length));
    await expect.poll(() => loops.map((loop) => loop.values().join(""))).toEqual(expected);
    const all = await readAll(direct, topic);
    for (const [index, [filter, values]] of cases.entries()) {
      const passing = all.filter(({ value }) => values.includes(value));
      expect(await readAll(client, topic, { filter })).toEqual(passing);
      expect(valuesOf(loops[index].records).join("")).toBe(expected[index]);
    }
  });

  it("positions pass over what a filter leaves out, and a seek is filtered too", async () => {
    const { topic, put } = await keyedTopic();
    const reader = createReader(await open(), {
      topics: topic,
      from: "earliest",
      filter: { keys: ["a"] },
      ...asText,
    });
    await put("a=1", "b=2", "a=3", "b=4");
    const loop = follow(reader);
    await reader.caughtUp();
    expect([pairsOf(loop.records), reader.positions()]).toEqual([
      ["a=1", "a=3"],
      [{ topic, partition: 0, offset: 4n }],
    ]);

    await put("b=5");
    await expect.poll(() => reader.position({ topic, partition: 0 })).toBe(5n);
    reader.seek({ topic, partition: 0, offset: 1n });
    await expect.poll(() => pairsOf(loop.records)).toEqual(["a=1", "a=3", "a=3"]);
  });

  it("newest gives real records of all partitions by time, then goes on live", async () => {
    const { direct, topic, put } = await keyedTopic({ partitions: 4 });
    const client = await open();
    const base = Date.now() - 100_000;
    // Partition 3 stays empty, and the rare key is in one partition, far back.
    const recordAt = (time) => ({
      topic,
      partition: time < 30 ? 2 : (time * time) % 3,
      key: time < 30 && time % 3 === 0 ? "rare" : `k${time % 5}`,
      value: String(time),
      timestamp: base + time,
    });
    await put(range(1500).map(recordAt));
    const producer = createProducer(direct, { transactionalId: uniqueName() });
    for (const time of range(6, 1500))
      await producer.transaction((each) => each.send(recordAt(time)));
    await producer.transaction(async (each) => {
      await each.sendMany(range(60, 2000).map(recordAt));
      await each.abort();
    });
    await put(recordAt(1506));
    await expect.poll(async () => (await readAll(direct, topic)).length).toBe(1507);

    const newest = async (from, filter) =>
      valuesOf(await readAll(client, topic, { from, filter })).map(Number);
    expect(await newest({ newest: 20 })).toEqual(range(20, 1487));
    expect(await newest({ newest: 0 })).toEqual([]);
    expect(await newest({ newest: 10_000 })).toEqual(range(1507));
    expect(await newest({ newest: 3 }, { keys: ["k1"] })).toEqual([1496, 1501, 1506]);
    expect(await newest({ newest: 3 }, { keys: ["rare"] })).toEqual([21, 24, 27]);
    expect(await newest({ newest: 50 }, { keys: ["rare"] })).toEqual(
      range(10).map((each) => each * 3),
    );
    expect(await newest({ newest: 50, within: 6 }, { keys: ["rare"] })).toEqual([24, 27]);

    const reader = createReader(client, { topics: topic, from: { newest: 4 }, ...asText });
    await reader.ready();
    await put(recordAt(1507));
    expect(valuesOf(await take(reader, 5)).map(Number)).toEqual(range(5, 1503));
  });

  it("newest keeps a partition's order where its times go back, and stops at the log's start", async () => {
    const { direct, topic, put } = await keyedTopic({ partitions: 2 });
    const base = Date.now() - 100_000;
    const at = (partition, time) => ({
      partition,
      value: `${partition}@${time}`,
      timestamp: base + time,
    });
    await put(at(0, 0), at(0, 1), at(0, 9), at(0, 5), at(1, 3), at(1, 7));
    await createAdmin(direct).deleteRecords([{ topic, partition: 0, offset: 1n }]);
    const gaps = [];

    const records = await readAll(await open(), topic, {
      from: { newest: 9 },
      onGap: (gap) => gaps.push(gap),
    });
    expect([valuesOf(records), gaps]).toEqual([["0@1", "1@3", "0@9", "0@5", "1@7"], []]);
  });

  it("caughtUp resolves once the loop has finished with the history", async () => {
    const { topic, put } = await keyedTopic({ partitions: 2 });
    const client = await open();
    await createReader(client, { topics: topic, from: "earliest" }).caughtUp();
    await put(range(6).map((each) => ({ partition: each % 2, value: String(each) })));
    await createReader(client, { topics: topic }).caughtUp();

    const offsets = [0, 1].map((partition) => ({
      topic,
      partition,
      offset: BigInt(partition * 3),
    }));
    for (const [from, count] of [
      ["earliest", 6],
      [{ last: 1 }, 2],
      [{ newest: 5 }, 5],
      [offsets, 3],
    ]) {
      await using reader = createReader(client, { topics: topic, from });
      let finished = 0;
      const caughtUp = reader.caughtUp().then(() => finished);
      void (async () => {
        for await (const _ of reader) await sleep(5).then(() => finished++);
      })();
      expect(await caughtUp).toBe(count);
    }
  });

  it("caughtUp rejects with what ends the loop, and when the reader closes", async () => {
    const { topic, put } = await keyedTopic();
    const client = await open();
    await put("a=1");
    const value = { deserialize: () => JSON.parse("{") };
    const reader = createReader(client, { topics: topic, from: "earliest", value });
    const waiting = failureOf(reader.caughtUp());
    const error = await failureOf(collect(reader));
    expect([error.code, await waiting]).toEqual(["DESERIALIZATION_FAILED", error]);

    const closing = failureOf(reader.caughtUp());
    await reader.close();
    expect((await closing).code).toBe("CLOSED");
  });
});

describe("newest", () => {
  it("names its limit on bytes, and heeds a pause or a seek that came first", async () => {
    const { direct, topic, put } = await keyedTopic({ partitions: 2 });
    await put(range(8).map((each) => ({ partition: each % 2, value: String(each).padEnd(1000) })));
    const options = { topics: topic, from: { newest: 8 }, value: text };
    const tooMany = createReader(direct, { ...options, maxBufferedBytes: 4000 });
    expect((await failureOf(take(tooMany, 1))).message).toMatch(/newest records.*maxBufferedBytes/);

    const reader = createReader(direct, options);
    reader.pause([{ topic, partition: 0 }]);
    reader.seek({ topic, partition: 1, offset: 3n });
    expect(valuesOf(await take(reader, 1)).map(Number)).toEqual([7]);
    reader.resume();
    expect(valuesOf(await take(reader, 4)).map(Number)).toEqual([0, 2, 4, 6]);
  });

  it("fails as any start does for a topic that is missing", async () => {
    const client = connect({ timeouts: { unknownTopicMs: 50 } });
    const reader = createReader(client, { topics: uniqueName(), from: { newest: 1 } });
    expect((await failureOf(take(reader, 1))).code).toBe("UNKNOWN_TOPIC_OR_PARTITION");
  });
});

describe("wrong options", () => {
  it.each([
    [{ filter: { key: ["a"] } }, 'Did you mean "keys"?'],
    [{ filter: { keys: "a" } }, "filter.keys must be an array"],
    [{ filter: { keys: [7] } }, "filter.keys[0] must be a string or a Uint8Array"],
    [{ filter: { headers: new Map([["a", "b"]]) } }, "filter.headers must be a plain object"],
    [{ filter: { headers: { a: undefined } } }, "filter.headers.a must be a string"],
    [{ filter: { keys: range(10_001).map(String) } }, "may have 10000 keys"],
    [{ from: { newest: 10_001 } }, "from.newest must be an integer from 0 to 10000"],
  ])("are named: %#", (options, message) => {
    expect(() => createReader(connect(), { topics: "t", ...options })).toThrow(message);
  });
});
