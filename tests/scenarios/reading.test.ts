import { createProducer, createReader, json, text } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  collect,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  isAtLeast,
  numbered,
  readValues,
  take,
  uniqueName,
  valuesOf,
  write,
} from "../support/kafka.ts";

async function filledTopic(count = 10, options = {}) {
  const client = connect(options);
  const topic = await createTopic(client);
  await write(client, topic, numbered(count));
  const read = (more = {}) =>
    createReader(client, { topics: [topic], from: "earliest", value: text, ...more });
  return { client, topic, read };
}

describe("where reading starts", () => {
  it("is by default the end, as fixed by ready()", async () => {
    const { client, topic, read } = await filledTopic();
    const reader = read({ from: undefined });
    await reader.ready();
    await write(client, topic, ["new"]);

    expect(valuesOf(await take(reader, 1))).toEqual(["new"]);
  });

  it("can be the last few of each partition", async () => {
    const { client, topic } = await filledTopic();
    await write(client, topic, ["only"], { partition: 2 });

    expect((await readValues(client, topic, { from: { last: 3 } })).sort()).toEqual([
      "7",
      "8",
      "9",
      "only",
    ]);
    expect(await readValues(client, topic, { from: { last: 0 } })).toEqual([]);
  });

  it("can be a time, on brokers that keep an index of times", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const start = Date.now() - 60_000;
    await createProducer(client).sendMany(
      numbered(5).map((value, index) => ({
        topic,
        partition: 0,
        value,
        timestamp: start + index * 1000,
      })),
    );
    const since = (ms) =>
      readValues(client, topic, { from: new Date(start + ms) }).catch(
        (error) => error.message.match(/needs Kafka \S+/)[0],
      );

    expect([await since(2500), await since(3000), await since(50_000)]).toEqual(
      isAtLeast("0.10.1") ? [["3", "4"], ["3", "4"], []] : Array(3).fill("needs Kafka 0.10.1"),
    );
  });

  it("can be offsets, which alone choose the partitions unless topics are named", async () => {
    const { client, topic } = await filledTopic();
    await write(client, topic, ["other"], { partition: 1 });
    const from = [{ topic, partition: 0, offset: 8n }];

    expect(await readValues(client, topic, { topics: undefined, from })).toEqual(["8", "9"]);
    expect((await readValues(client, topic, { from })).sort()).toEqual(["8", "9", "other"]);
    expect(await readValues(client, topic, { partitions: [1] })).toEqual(["other"]);
  });

  it("is an error for a partition that the topic lacks", async () => {
    const { read } = await filledTopic(1, { timeouts: { unknownTopicMs: 200 } });
    const error = await failureOf(read({ partitions: [7] }).ready());

    expect(error.message).toContain("has no partition 7, only 0 to 2");
  });
});

describe("until the end", () => {
  it("stops at the offsets seen at the start", async () => {
    const { client, topic, read } = await filledTopic();
    const reader = read({ until: "end" });
    await reader.ready();
    await write(client, topic, ["late"]);

    expect(valuesOf(await collect(reader))).toEqual(numbered(10));
  });

  it("stops at once on an empty topic", async () => {
    const client = connect();
    expect(await readValues(client, await createTopic(client))).toEqual([]);
  });
});

describe("a loop", () => {
  it("that is left is continued by the next, with nothing skipped", async () => {
    const { topic, read } = await filledTopic();
    const reader = read({ until: "end" });

    expect(valuesOf(await take(reader, 4))).toEqual(numbered(4));
    expect(reader.position({ topic, partition: 0 })).toBe(4n);
    expect(valuesOf((await collect(reader.batches())).flat())).toEqual(numbered(6, 4));
  });

  it("ends when the reader or its client closes, even in a long poll", async () => {
    const { client, read } = await filledTopic();
    const reader = read({ maxWaitMs: 600_000 });
    const loops = [follow(reader), follow(read({ maxWaitMs: 600_000 }))];
    await expect.poll(() => loops.map(({ records }) => records.length)).toEqual([10, 10]);

    await reader.close();
    await expect(loops[0].done).resolves.toBeUndefined();
    await client.close();
    await expect(loops[1].done).resolves.toBeUndefined();
  });

  it("fails with the reason of its signal", async () => {
    const { read } = await filledTopic();
    const controller = new AbortController();
    const loop = follow(read().records({ signal: controller.signal }));
    await expect.poll(() => loop.records.length).toBe(10);
    controller.abort("enough");

    expect(await failureOf(loop.done)).toMatchObject({ code: "ABORTED", cause: "enough" });
  });

  it("gives each record once to calls that overlap", async () => {
    const { read } = await filledTopic();
    const iterator = read({ until: "end" }).records();
    const results = await Promise.all(numbered(11).map(() => iterator.next()));

    expect(results.map(({ value }) => value?.value)).toEqual([...numbered(10), undefined]);
  });

  it("can be a stream", async () => {
    const { read } = await filledTopic();
    expect(valuesOf(await collect(read({ until: "end" }).stream()))).toEqual(numbered(10));
  });
});

describe("seeking and pausing", () => {
  it("take effect within a batch", async () => {
    const { topic, read } = await filledTopic();
    const reader = read();
    const seen = [];
    for await (const { value } of reader) {
      seen.push(value);
      if (seen.length === 2) reader.seek({ topic, partition: 0, offset: 7n });
      if (seen.length === 4) reader.seek("earliest");
      if (seen.length === 5) reader.seek({ last: 1 }, [topic]);
      if (seen.length === 6) break;
    }

    expect(seen).toEqual(["0", "1", "7", "8", "0", "9"]);
  });

  it("do not wait out a long poll", async () => {
    const { topic, read } = await filledTopic();
    const reader = read({ maxWaitMs: 600_000 });
    const loop = follow(reader);
    await expect.poll(() => loop.records.length).toBe(10);
    reader.seek({ topic, partition: 0, offset: 8n });

    await expect.poll(loop.values).toEqual([...numbered(10), "8", "9"]);
  });

  it("hold one partition while the others go on, and skip nothing", async () => {
    const { client, topic, read } = await filledTopic();
    const reader = read();
    await take(reader, 3);
    reader.pause([{ topic, partition: 0 }]);
    await write(client, topic, ["other"], { partition: 1 });

    expect(valuesOf(await take(reader, 1))).toEqual(["other"]);
    expect(await reader.lag()).toContainEqual({
      topic,
      partition: 0,
      offset: 3n,
      endOffset: 10n,
      lag: 7n,
    });
    reader.resume();
    expect(valuesOf(await take(reader, 7))).toEqual(numbered(7, 3));
  });

  it("may come before the reader has started", async () => {
    const { topic, read } = await filledTopic();
    const reader = read({ until: "end" });
    reader.seek([{ topic, partition: 0, offset: 9n }]);

    expect(valuesOf(await collect(reader))).toEqual(["9"]);
    expect(() => reader.seek({ topic: "other", partition: 0, offset: 0n })).toThrow(
      /not among those being read/,
    );
  });
});

describe("a pattern", () => {
  it("picks up a topic created later, from its beginning", async () => {
    const client = connect({ metadataMaxAgeMs: 200 });
    const prefix = uniqueName();
    const first = await createTopic(client, { name: `${prefix}-a` });
    await write(client, first, ["old"]);
    const reader = createReader(client, { topics: new RegExp(`^${prefix}-`, "g"), value: text });
    await reader.ready();

    const writer = connect();
    await write(writer, await createTopic(writer, { name: `${prefix}-b` }), ["new"]);
    expect(valuesOf(await take(reader, 1))).toEqual(["new"]);
  });
});

describe("a record that cannot be deserialized", () => {
  const slowJson = { deserialize: async (bytes) => json().deserialize(bytes) };

  it.each([json(), slowJson])(
    "stops the loop on its offset, after the records before it",
    async (value) => {
      const { client, topic, read } = await filledTopic(2);
      await write(client, topic, ["{", "3"]);
      const reader = read({ value, until: "end" });
      const loop = follow(reader);

      const place = { topic, partition: 0, offset: 2n };
      expect(await failureOf(loop.done)).toMatchObject({
        code: "DESERIALIZATION_FAILED",
        ...place,
      });
      expect(loop.values()).toEqual([0, 1]);
      expect(await failureOf(collect(reader))).toMatchObject(place);
      reader.seek({ ...place, offset: 3n });
      expect(valuesOf(await collect(reader))).toEqual([3]);
    },
  );

  it.each([json(), slowJson])("is skipped with a warning on request", async (value) => {
    const { client, topic } = await filledTopic(2);
    await write(client, topic, ["{", "3"]);
    const warnings = eventsOf(client, "warning");

    expect(await readValues(client, topic, { value, invalidRecords: "skip" })).toEqual([0, 1, 3]);
    expect(warnings.map(({ error }) => error.offset)).toEqual([2n]);
  });
});

describe("an offset past the end", () => {
  it("resumes at the end and says so, or fails on request", async () => {
    const { client, topic, read } = await filledTopic();
    const from = [{ topic, partition: 0, offset: 99n }];
    const gaps = [];
    const loop = follow(read({ from, onGap: (gap) => gaps.push(gap) }));

    await expect
      .poll(() => gaps)
      .toEqual([{ topic, partition: 0, from: 99n, to: 10n, reason: "truncated" }]);
    await write(client, topic, ["next"]);
    await expect.poll(loop.values).toEqual(["next"]);
    expect(await failureOf(collect(read({ from, outOfRange: "fail" })))).toMatchObject({
      code: "OFFSET_OUT_OF_RANGE",
      offset: 99n,
    });
  });
});
