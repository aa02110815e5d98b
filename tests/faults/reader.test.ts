import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createProducer, createReader, openPartition, text } from "isokafka";
import { CreatePartitions, Fetch, ListOffsets } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  collect,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  numbered,
  range,
  readAll,
  readValues,
  take,
  uniqueName,
  valuesOf,
  write,
} from "../support/kafka.ts";
import { behindProxy, editReply, errorCodes, gate } from "../support/proxied.ts";

const readerOf = (client, topic, options = {}) =>
  createReader(client, { topics: topic, from: "earliest", value: text, ...options });
const partitionsIn = (reply) => reply.responses.flatMap(({ partitions }) => partitions);

describe.each([
  ["a reader", (client, topic) => take(readerOf(client, topic), 1)],
  [
    "a partition",
    async (client, topic) =>
      (await openPartition(client, topic, 0, { value: text }).fetch(0n)).records,
  ],
])("%s whose fetch is refused", (_, readOne) => {
  async function refusing(code, options) {
    const setUp = await behindProxy({}, { partitions: 1 });
    await write(setUp.direct, setUp.topic, ["a"]);
    const refuse = (reply) => {
      for (const partition of partitionsIn(reply))
        Object.assign(partition, { errorCode: errorCodes[code], records: null });
    };
    setUp.proxy.intercept(Fetch, editReply(refuse), options);
    return setUp;
  }

  it("tries again after an unknown server error, as Java's consumer does", async () => {
    const { client, topic } = await refusing("UNKNOWN_SERVER_ERROR", { times: 1 });
    expect(valuesOf(await readOne(client, topic))).toEqual(["a"]);
  });

  it("fails at once when the broker finds its own log corrupt", async () => {
    const { client, topic } = await refusing("CORRUPT_MESSAGE", { times: 1 });
    expect(await failureOf(readOne(client, topic))).toMatchObject({
      code: "CORRUPT_MESSAGE",
      retriable: false,
      offset: 0n,
    });
  });
});

describe("a corrupt batch", () => {
  it.each([
    ["a flipped bit", (bytes) => (bytes[bytes.length - 2] ^= 1), /CRC does not match/],
    ["an impossible length", (bytes, at) => bytes.fill(0, at + 8, at + 12), /size is given as/],
    [
      "a length beyond its bytes",
      (bytes, at) => (bytes[at + 10] = 1),
      /shorter than its length says/,
    ],
  ])(
    "with %s fails at its place, after the records before it, and is not fetched in a loop",
    async (_, damage, reason) => {
      const { proxy, client, direct, topic, sent } = await behindProxy({}, { partitions: 1 });
      await write(direct, topic, ["a", "b"], { batchRecords: 1 });
      const stop = proxy.intercept(
        Fetch,
        editReply((reply) => {
          for (const { records } of partitionsIn(reply))
            if (records.length > 0) damage(records, records.length - 69);
        }),
      );
      const reader = readerOf(client, topic, { until: "end" });
      const loop = follow(reader);

      expect(await failureOf(loop.done)).toMatchObject({
        code: "CORRUPT_DATA",
        topic,
        partition: 0,
        offset: 1n,
        message: expect.stringMatching(reason),
      });
      expect(loop.values()).toEqual(["a"]);
      expect(sent("Fetch").length).toBeLessThanOrEqual(2);
      stop();
      expect(valuesOf(await collect(reader))).toEqual(["b"]);
    },
  );
});

describe("a reply from before a seek or pause", () => {
  it.each([Fetch, ListOffsets])("to $name is not applied", async (api) => {
    const { proxy, client, direct, topic } = await behindProxy({}, { partitions: 1 });
    await write(direct, topic, numbered(10));
    const held = gate();
    proxy.intercept(api, editReply(held.pass), { times: 1 });
    const reader = readerOf(client, topic, { until: "end" });
    const loop = follow(reader);
    await held.reached;
    reader.seek({ topic, partition: 0, offset: 7n });
    reader.pause();
    held.open();
    await sleep(100);

    expect(loop.values()).toEqual([]);
    reader.resume();
    await loop.done;
    expect(loop.values()).toEqual(["7", "8", "9"]);
  });
});

describe("fetch sessions", () => {
  it("name only what has changed, and start again when the broker has lost one", async () => {
    const { proxy, client, direct, topic, sent } = await behindProxy(
      { retry: { attempts: 0 } },
      { partitions: 8 },
    );
    const reader = readerOf(client, topic, { maxWaitMs: 20 });
    const loop = follow(reader);
    const named = ({ body }) =>
      body.topics.flatMap(({ partitions }) => partitions.map(({ partition }) => partition));
    await write(direct, topic, ["a"], { partition: 5 });
    await expect.poll(() => sent("Fetch").slice(1).flatMap(named)).toEqual([5]);
    expect(named(sent("Fetch")[0])).toEqual(range(8));

    reader.pause([{ topic, partition: 2 }]);
    await expect
      .poll(() =>
        sent("Fetch").flatMap(({ body }) => body.forgottenTopicsData[0]?.partitions ?? []),
      )
      .toEqual([2]);
    proxy.intercept(Fetch, () => ({ errorCode: errorCodes.FETCH_SESSION_ID_NOT_FOUND }), {
      times: 1,
    });
    await expect
      .poll(() => sent("Fetch").filter(({ body }) => body.sessionEpoch === 0).length)
      .toBe(2);
    await write(direct, topic, ["b"], { partition: 6 });
    await expect.poll(() => loop.error ?? loop.values()).toEqual(["a", "b"]);
  });
});

describe("prefetching", () => {
  it("stops at its budget while a compressed backlog waits, and goes on to the last record", async () => {
    const { client, direct, topic } = await behindProxy();
    const values = range(3000).map((index) => `${index} ${Math.random()}`.repeat(100));
    for (const partition of range(3))
      await write(direct, topic, values, { partition, compression: "gzip", batchRecords: 100 });
    const requests = eventsOf(client, "request");
    const fetched = () =>
      requests.reduce(
        (sum, { api, responseBytes }) => sum + (api === "Fetch" ? responseBytes : 0),
        0,
      );
    const loop = readerOf(client, topic, { until: "end", maxBufferedBytes: 40_000 }).records();
    await loop.next();
    await sleep(500);

    expect(fetched()).toBeLessThan(50_000);
    let count = 1;
    for await (const _ of loop) if (++count % 700 === 0) await sleep(5);
    expect(count).toBe(9000);
    expect(fetched()).toBeGreaterThan(200_000);
  });

  it("serves a partition with large batches beside one that always has more", async () => {
    const { client, direct, topic } = await behindProxy({ maxVersions: { Fetch: 6 } });
    await write(direct, topic, numbered(2000), { batchRecords: 10 });
    await write(direct, topic, ["L".repeat(5000)], { partition: 2 });

    const records = await readAll(client, topic, { maxBytes: 1000 });
    expect(records.findIndex(({ partition }) => partition === 2)).toBeLessThan(300);
  });
});

describe("records that are gone", () => {
  it.each([
    ["nearest", 8n, ["8", "9", "new"]],
    ["latest", 10n, ["new"]],
  ])(
    "are passed over to the %s offset, and the application is told",
    async (outOfRange, to, expected) => {
      const client = connect();
      const topic = await createTopic(client);
      await write(client, topic, numbered(10));
      expect(await openPartition(client, topic, 0).deleteBefore(8n)).toBe(8n);
      const [gaps, warnings] = [[], eventsOf(client, "warning")];
      const loop = follow(
        readerOf(client, topic, {
          from: [{ topic, partition: 0, offset: 5n }],
          outOfRange,
          onGap: (gap) => gaps.push(gap),
        }),
      );

      await expect
        .poll(() => gaps)
        .toEqual([{ topic, partition: 0, from: 5n, to, reason: "deleted" }]);
      await write(client, topic, ["new"]);
      await expect.poll(loop.values).toEqual(expected);
      expect(warnings).toMatchObject([{ error: { code: "OFFSET_OUT_OF_RANGE", offset: 5n } }]);
    },
  );

  it("with their topic give way to the new topic's, from its start", async () => {
    const [client, other] = [connect(), connect()];
    const topic = await createTopic(other, { partitions: 1 });
    await write(other, topic, ["old"]);
    const gaps = [];
    const reader = readerOf(client, topic, { onGap: (gap) => gaps.push(gap.reason) });
    await take(reader, 1);
    await createAdmin(other).deleteTopics([topic]);
    await write(other, await createTopic(other, { name: topic, partitions: 1 }), ["a", "b", "c"]);

    expect(valuesOf(await take(reader, 3))).toEqual(["a", "b", "c"]);
    expect(gaps).toEqual(["recreated"]);
  });

  it("to compaction leave no offset from which reading stalls or repeats", async () => {
    const client = connect();
    const configs = {
      "cleanup.policy": "compact",
      "segment.ms": 1,
      "min.cleanable.dirty.ratio": 0,
      "delete.retention.ms": 0,
    };
    const topic = await createTopic(client, { partitions: 1, configs });
    const recordsOf = (keys) => Array.from(keys, (key) => ({ topic, key, value: key }));
    const [plain, transactional] = [
      createProducer(client),
      createProducer(client, { transactionalId: topic }),
    ];
    await plain.sendMany(recordsOf("abxy"));
    await transactional.transaction((transaction) => transaction.sendMany(recordsOf("cx")));
    await transactional.transaction(
      async (transaction) => (await transaction.sendMany(recordsOf("qr"))) && transaction.abort(),
    );
    await createProducer(client).sendMany(recordsOf("xy"));
    await plain.sendMany(recordsOf("xy"));
    await sleep(5);
    await plain.sendMany(recordsOf("z"));
    await expect.poll(async () => (await readValues(client, topic)).join("")).toBe("abcxyz");

    const all = await readAll(client, topic);
    for (const offset of range(Number(all.at(-1).offset) + 2).map(BigInt)) {
      const found = await readAll(client, topic, {
        from: [{ topic, partition: 0, offset }],
        maxPartitionBytes: 1,
        maxWaitMs: 1,
      });
      expect(valuesOf(found)).toEqual(valuesOf(all.filter((record) => record.offset >= offset)));
    }
  });
});

describe("reading committed records", () => {
  it("hides markers and aborted records, from any offset, in any fetch size and list order", async () => {
    const { proxy, client, direct, topic } = await behindProxy({}, { partitions: 1 });
    const [one, two] = range(2).map(() =>
      createProducer(direct, { transactionalId: uniqueName() }),
    );
    const send = (sink, value) => sink.send({ topic, value });
    let [first, second] = [await one.beginTransaction(), await two.beginTransaction()];
    await send(first, "aborted 1");
    await send(second, "kept 1");
    await write(direct, topic, ["kept 2"]);
    await send(first, "aborted 2");
    await first.abort();
    first = await one.beginTransaction();
    await send(first, "kept 3");
    await second.commit();
    second = await two.beginTransaction();
    await send(second, "aborted 3");
    await first.commit();
    await write(direct, topic, ["kept 4"]);
    await second.abort();
    await expect
      .poll(() => readValues(direct, topic))
      .toEqual(["kept 1", "kept 2", "kept 3", "kept 4"]);
    const open = await one.beginTransaction();
    const { offset: stable } = await send(open, "still open");

    proxy.intercept(
      Fetch,
      editReply((reply) =>
        partitionsIn(reply).forEach((data) => data.abortedTransactions?.reverse()),
      ),
    );
    const everything = await readAll(client, topic, { isolation: "read-uncommitted" });
    expect(everything).toHaveLength(8);
    for (const offset of range(Number(stable) + 1).map(BigInt)) {
      const expected = valuesOf(
        everything.filter((record) => record.offset >= offset && record.value.startsWith("kept")),
      );
      for (const maxPartitionBytes of [1, 100_000]) {
        expect(
          await readValues(client, topic, {
            from: [{ topic, partition: 0, offset }],
            maxPartitionBytes,
          }),
        ).toEqual(expected);
      }
    }
  });
});

describe("partitions added later", () => {
  it("are read from their beginning, and written to", async () => {
    const client = connect({ metadataMaxAgeMs: 100 });
    const topic = await createTopic(client, { partitions: 1 });
    const reader = readerOf(client, topic, { from: "latest" });
    const producer = createProducer(connect({ metadataMaxAgeMs: 100 }), {
      partitioner: "round-robin",
    });
    await producer.send({ topic, value: "before" });
    await reader.ready();
    await connect().request(CreatePartitions, {
      topics: [{ name: topic, count: 2, assignments: null }],
      timeoutMs: 5000,
    });

    await expect.poll(async () => (await producer.send({ topic, value: "x" })).partition).toBe(1);
    const loop = follow(reader);
    await expect.poll(() => loop.records.find(({ partition }) => partition === 1)?.offset).toBe(0n);
  });
});

describe("the size of replies", () => {
  it.each([
    ["grows to its limit for large batches", 100, 4 * 1024 * 1024],
    ["stays small for tiny ones", 1, 512 * 1024],
  ])("%s", async (_, batchRecords, expected) => {
    const { client, direct, topic, sent } = await behindProxy();
    const reader = createReader(client, { topics: [topic], from: "earliest" });
    await write(direct, topic, Array(200).fill("twenty bytes of text"), { batchRecords });
    follow(reader);

    await expect.poll(() => sent("Fetch").length).toBeGreaterThan(1);
    const [first, second] = sent("Fetch").map(({ body }) => body.maxBytes);
    expect([first, second]).toEqual([512 * 1024, expected]);
  });
});
