import { createAdmin, createProducer, createTable, createTopicStore, json, text } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  range,
  take,
  uniqueName,
} from "../support/kafka.ts";
import { keyedTopic, pairsOf, ways } from "./ways.ts";

const rowsOf = (table) => Object.fromEntries(table);

describe.each(ways)("a table $way", ({ open }) => {
  it("holds each key's latest value, and follows changes and deletions", async () => {
    const { direct, topic, put, toRecord } = await keyedTopic({ partitions: 3 });
    await put("a=1", "b=2", "=no key", "c=3", "a=4", "b=", "n=null");
    await createProducer(direct, { transactionalId: uniqueName() }).transaction(async (each) => {
      await each.send(toRecord("a=5"));
      await each.abort();
    });
    const client = await open();
    const table = createTable(client, { topic, value: json() });
    const some = createTable(client, { topic, value: text, filter: { keys: ["a", "d"] } });
    const sizes = [];
    table.subscribe((each) => sizes.push([each.isReady, each.size]));
    await Promise.all([table.ready(), some.ready()]);
    expect([rowsOf(table), rowsOf(some)]).toEqual([{ a: 4, c: 3, n: null }, { a: "4" }]);

    const changes = follow(table.changes());
    await put("a=", "d=6");
    await expect
      .poll(() => [rowsOf(table), rowsOf(some)])
      .toEqual([{ c: 3, d: 6, n: null }, { d: "6" }]);
    await expect.poll(() => sizes.at(-1)).toEqual([true, 3]);
    await table.close();
    await changes.done;
    expect([sizes[0], pairsOf(changes.records).sort(), table.error]).toEqual([
      [false, 0],
      ["a=", "d=6"],
      undefined,
    ]);
  });

  it("equals the log after many writes that race with its loading", async () => {
    const { topic, put } = await keyedTopic({ partitions: 2 }, { compression: "lz4" });
    const client = await open();
    const expected = new Map();
    let count = 0;
    const writeMore = () =>
      put(
        range(4000).map(() => {
          const [key, value] = [
            `k${(++count * 7919) % 1500}`,
            count % 7 ? String(count).repeat(9) : "",
          ];
          if (value) expected.set(key, value);
          else expected.delete(key);
          return `${key}=${value}`;
        }),
      );
    const tables = [];
    for (const _ of range(5)) {
      await writeMore();
      tables.push(
        [undefined, { keyPrefixes: ["k1"] }].map((filter) =>
          createTable(client, { topic, value: text, filter }),
        ),
      );
    }
    await writeMore();

    const some = [...expected].filter(([key]) => key.startsWith("k1"));
    for (const pair of tables)
      await expect.poll(() => pair.map(rowsOf)).toEqual([rowsOf(expected), rowsOf(some)]);
  });

  it("minds a bad value only while it is the latest", async () => {
    const { topic, put } = await keyedTopic();
    const client = await open();
    const warnings = eventsOf(client, "warning");
    await put("a={", "a=1", "b=2");
    const [strict, lenient] = [undefined, "skip"].map((invalidRecords) =>
      createTable(client, { topic, value: json(), invalidRecords }),
    );
    await Promise.all([strict.ready(), lenient.ready()]);
    const changes = failureOf(take(strict.changes(), 1));
    await put("b=}");

    expect(await changes).toMatchObject({ code: "DESERIALIZATION_FAILED", offset: 3n });
    await expect.poll(() => rowsOf(lenient)).toEqual({ a: 1 });
    expect([rowsOf(strict), strict.error.code, warnings.length]).toEqual([
      { a: 1, b: 2 },
      "DESERIALIZATION_FAILED",
      1,
    ]);
    expect((await failureOf(createTable(client, { topic, value: json() }).ready())).offset).toBe(
      3n,
    );
  });

  it("loads afresh when its topic is made again", async () => {
    const { direct, topic, put } = await keyedTopic();
    await put("a=1", "b=2");
    const table = createTable(await open(), { topic, value: text });
    await table.ready();
    const changes = follow(table.changes());
    await createAdmin(direct).deleteTopics([topic]);
    await expect.poll(() => createTopic(direct, { name: topic, partitions: 1 })).toBe(topic);
    await createProducer(connect()).send({ topic, key: "b", value: "3" });

    await expect.poll(() => rowsOf(table)).toEqual({ b: "3" });
    expect(pairsOf(changes.records)).toContain("a=");
  });

  it("makes no one row of keys that are not text", async () => {
    const { topic, put } = await keyedTopic();
    const binary = [200, 201].map((byte) => ({ key: Uint8Array.of(byte), value: "1" }));
    await put("\ufffd=1", "\ufeffa=2", "a=3", binary);
    const client = await open();
    const skipping = createTable(client, { topic, value: text, invalidRecords: "skip" });

    expect((await failureOf(createTable(client, { topic }).ready())).message).toMatch(/not UTF-8/);
    await skipping.ready();
    expect(rowsOf(skipping)).toEqual({ "\ufffd": "1", "\ufeffa": "2", a: "3" });
  });

  it("leaves out records that were deleted from the log", async () => {
    const { direct, topic, put } = await keyedTopic();
    const client = await open();
    await put("a=1", "b=2", "c=3");
    await createTable(client, { topic }).ready();
    await createAdmin(direct).deleteRecords([{ topic, partition: 0, offset: 2n }]);
    const later = createTable(client, { topic, value: text });
    await later.ready();

    expect(rowsOf(later)).toEqual({ c: "3" });
  });
});

describe("a table", () => {
  it("joins changes for a subscriber and for a loop that is behind", async () => {
    const { direct, topic, put } = await keyedTopic();
    const table = createTable(direct, { topic, value: text });
    await table.ready();
    const changes = table.changes();
    const warnings = eventsOf(direct, "warning");
    const seen = [];
    table.subscribe(() => expect.unreachable());
    const stop = table.subscribe((each) => seen.push(each.get("a")));
    await put(
      range(200).map((each) => `a=${each}`),
      "brief=1",
      "brief=",
      "z=1",
    );
    await expect.poll(() => seen.at(-1)).toBe("199");
    stop();

    expect(pairsOf(await take(changes, 2))).toEqual(["a=199", "z=1"]);
    expect(seen.length).toBeLessThan(20);
    expect(warnings[0].error.code).toBe("CALLBACK_FAILED");
  });

  it("says why it cannot start, and ends with its signal or its client", async () => {
    const { direct, topic, put } = await keyedTopic();
    await put('{"id":1}=1');
    const client = connect({ timeouts: { unknownTopicMs: 50 } });
    const codeOf = async (options) =>
      (await failureOf(createTable(client, { topic, ...options }).ready())).code;

    expect(await codeOf({ topic: uniqueName() })).toBe("UNKNOWN_TOPIC_OR_PARTITION");
    expect(await codeOf({ key: json() })).toBe("INVALID_OPTION");
    expect(await codeOf({ signal: AbortSignal.abort() })).toBe("ABORTED");
    const loop = follow(createTable(direct, { topic }).changes());
    await expect.poll(() => loop.records.length).toBe(1);
    await direct.close();
    await loop.done;
    expect(() => createTable(client, { topics: topic })).toThrow('Did you mean "topic"?');
  });
});

describe("a topic store", () => {
  it("holds the last records, and gives a new array only after a change", async () => {
    const { direct, topic, put } = await keyedTopic();
    await put(range(10).map((each) => `k=${each}`));
    await using store = createTopicStore(direct, {
      topics: topic,
      from: { newest: 2 },
      keep: 3,
      key: text,
      value: text,
    });
    const states = [];
    store.subscribe(({ records, isCaughtUp }) =>
      states.push([pairsOf(records).join(), isCaughtUp]),
    );
    await expect.poll(() => states.at(-1)).toEqual(["k=8,k=9", true]);
    const before = store.records;
    expect(store.records).toBe(before);
    await put(range(10, 10).map((each) => `k=${each}`));

    await expect.poll(() => states.at(-1)).toEqual(["k=17,k=18,k=19", true]);
    expect([states[0], pairsOf(before)]).toEqual([
      ["", false],
      ["k=8", "k=9"],
    ]);
  });

  it("has its failure as a value", async () => {
    const store = createTopicStore(connect({ timeouts: { unknownTopicMs: 50 } }), {
      topics: uniqueName(),
    });
    await expect.poll(() => store.error?.code).toBe("UNKNOWN_TOPIC_OR_PARTITION");
  });
});
