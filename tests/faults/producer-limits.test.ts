import { setImmediate as nextTurn } from "node:timers/promises";
import { createProducer, json } from "isokafka";
import { decodeRecordBatches, Metadata, Produce } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  connect,
  createTopic,
  eventsOf,
  failureOf,
  numbered,
  range,
  readAll,
  readValues,
} from "../support/kafka.ts";
import { behindProxy, editReply, gate, refuseProduce } from "../support/proxied.ts";

const recordsOf = (topic, values, partition = 0) =>
  values.map((value) => ({ topic, partition, value }));
const outcomesOf = (error) => error.outcomes.map((each) => each.error?.code ?? each.outcome);

describe("batching", () => {
  const batchSizes = async (requests) => {
    const batches = await Promise.all(
      requests.map(({ body }) => decodeRecordBatches(body.topicData[0].partitionData[0].records)),
    );
    return batches.map(([{ records }]) => records.length);
  };

  it("never makes a lone awaited send sit out the linger", async () => {
    const { client, topic } = await behindProxy();
    const producer = createProducer(client, { lingerMs: 600_000 });
    for (const [index, record] of recordsOf(topic, numbered(5)).entries()) {
      expect(await producer.send(record)).toMatchObject({ offset: BigInt(index) });
    }
  });

  it.each([
    ["the linger is over", { lingerMs: 1000 }, () => {}, [1, 6]],
    ["it is flushed", { lingerMs: 600_000 }, (producer) => producer.flush(), [1, 6]],
    ["the producer closes", { lingerMs: 600_000 }, (producer) => producer.close(), [1, 6]],
    ["it has enough records", { lingerMs: 600_000, batchRecords: 3 }, () => {}, [1, 3, 3]],
    [
      "it has enough bytes",
      { lingerMs: 600_000, batchBytes: 61 + 2 * 9 },
      (producer) => producer.flush(),
      [1, 2, 2, 2],
    ],
  ])("gathers what comes behind a request, until %s", async (_, options, finish, sizes) => {
    const { proxy, client, topic, sent } = await behindProxy();
    const held = gate();
    proxy.intercept(Produce, () => held.pass());
    const producer = createProducer(client, options);
    const sends = [producer.send({ topic, partition: 0, value: "0" })];
    await held.reached;
    for (const record of recordsOf(topic, numbered(6, 1))) {
      sends.push(producer.send({ ...record, timestamp: 1e12 }));
      held.open();
      await nextTurn();
    }
    await Promise.all([finish(producer), ...sends]);

    expect(await batchSizes(sent("Produce"))).toEqual(sizes);
  });

  it("starts sending within a turn that sends much, and keeps the order", async () => {
    const { client, direct, topic, sent } = await behindProxy();
    const producer = createProducer(client, { batchBytes: 1_000_000 });
    const values = numbered(6000).map((value) => value.padEnd(100, "."));
    await producer.send({ topic, partition: 0, value: "first" });
    await Promise.all(recordsOf(topic, values).map((record) => producer.send(record)));

    const [, ...sizes] = await batchSizes(sent("Produce"));
    expect(sizes.length).toBeGreaterThan(2);
    expect(Math.min(...sizes.slice(0, -1))).toBeGreaterThan(1000);
    expect(await readValues(direct, topic)).toEqual(["first", ...values]);
  });

  it("puts all of a broker's partitions in one request, up to its size limit", async () => {
    const { client, topic, sent } = await behindProxy({}, { partitions: 6 });
    const records = range(6).map((partition) => ({ topic, partition, value: "x".repeat(1000) }));
    await createProducer(client, { ackTimeoutMs: 1234 }).sendMany(records);
    await createProducer(client, { maxRequestBytes: 4500 }).sendMany(records);

    expect(sent("Produce").map(({ body }) => body.topicData[0].partitionData.length)).toEqual([
      6, 4, 2,
    ]);
    expect(sent("Produce")[0].body).toMatchObject({ acks: -1, timeoutMs: 1234 });
  });

  it("counts a request's framing against its size limit", async () => {
    const { client, topic } = await behindProxy({ clientId: "c".repeat(100) }, { partitions: 40 });
    const requests = eventsOf(client, "request");
    const records = range(40).map((partition) => ({ topic, partition, value: "x".repeat(30) }));
    await createProducer(client, { maxRequestBytes: 2000 }).sendMany(records);
    const sizes = requests
      .filter(({ api }) => api === "Produce")
      .map(({ requestBytes }) => requestBytes);

    expect(Math.max(...sizes)).toBeLessThanOrEqual(2000);
    expect(Math.max(...sizes)).toBeGreaterThan(1500);
  });
});

describe("a record that cannot be written", () => {
  it.each([1900, 1925, 1940, 2000, 5000])(
    "at %i bytes against a topic's limit of 2000 fails alone or not at all",
    async (size) => {
      const client = connect();
      const topic = await createTopic(client, { configs: { "max.message.bytes": 2000 } });
      const small = numbered(60).map((each) => each.padEnd(200));
      const values = small.toSpliced(25, 0, "L".repeat(size));
      const producer = createProducer(client);
      const sends = recordsOf(topic, values).map((record) =>
        producer.send(record).then(
          () => "written",
          (error) => `${error.code} ${error.outcome}`,
        ),
      );
      await producer.flush().catch(() => {});

      const fits = size + 70 <= 2000;
      expect(await readValues(client, topic)).toEqual(fits ? values : small);
      expect(await Promise.all(sends)).toEqual(
        values.map((_, index) =>
          index === 25 && !fits ? "MESSAGE_TOO_LARGE not-written" : "written",
        ),
      );
    },
  );

  it("for being refused by the broker fails alone, with the broker's reason", async () => {
    const client = connect();
    const topic = await createTopic(client, { configs: { "cleanup.policy": "compact" } });
    const error = await failureOf(
      createProducer(client).sendMany(
        ["a", null, "c"].map((key) => ({ topic, partition: 0, key, value: "x" })),
      ),
    );

    expect(outcomesOf(error)).toEqual(["written", "INVALID_RECORD", "written"]);
    expect(error.message).toMatch(/without key.* 1 of 3 records failed/);
    expect((await readAll(client, topic)).map(({ key }) => key)).toEqual(["a", "c"]);
  });

  it("for a mistake of the caller's fails alone, and says which", async () => {
    const client = connect({ timeouts: { unknownTopicMs: 100 } });
    const topic = await createTopic(client);
    const mistakes = [
      [
        { topic, value: { id: 1 } },
        /not an object\. To send other types, give the producer a serializer/,
      ],
      [{ topic }, /needs a value\. For a tombstone, give null/],
      [{ topic, value: "x", header: { a: "b" } }, /has no "header"\. Did you mean "headers"\?/],
      [{ topic, messages: [{ value: "x" }] }, /has no "messages".* use sendMany/],
      [{ value: "x" }, /topic must be/],
      [null, /must be an object/],
      [{ topic, value: "x", partition: -1 }, /partition must be/],
      [{ topic, value: "x", partition: 9 }, /has no partition 9/],
      [{ topic, value: "x", timestamp: new Date() }, /whole epoch milliseconds/],
      [{ topic, value: "x", headers: { count: 1 } }, /header value must be/],
      [{ topic, value: "x".repeat(2 ** 20) }, /raise `maxRecordBytes`/],
      [{ topic: "bad name", value: "x" }, /INVALID_TOPIC_EXCEPTION/],
    ];
    const { outcomes } = await failureOf(
      createProducer(client).sendMany([
        ...mistakes.map(([record]) => record),
        { topic, value: "fine" },
      ]),
    );

    expect(outcomes.map(({ error }) => error?.message)).toEqual([
      ...mistakes.map(([, reason]) => expect.stringMatching(reason)),
      undefined,
    ]);
    expect(await readValues(client, topic)).toEqual(["fine"]);
  });

  it("makes a flush or close that waited for it reject, in place of an unhandled rejection", async () => {
    const { proxy, client, topic } = await behindProxy();
    proxy.intercept(Produce, (exchange) => refuseProduce(exchange, "TOPIC_AUTHORIZATION_FAILED"));
    const producer = createProducer(client);

    void producer.send({ topic, value: "x" });
    expect(await failureOf(producer.flush())).toMatchObject({ code: "TOPIC_AUTHORIZATION_FAILED" });
    await producer.flush();
    void producer.send({ topic, value: "x" });
    expect(await failureOf(client.close())).toMatchObject({ code: "TOPIC_AUTHORIZATION_FAILED" });
    expect(await failureOf(producer.send({ topic, value: "x" }))).toMatchObject({
      code: "CLOSED",
      outcome: "not-written",
    });
  });
});

describe("async serializers", () => {
  it("keep the order of the sends, however their results come", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const value = {
      async serialize(number) {
        for (const _ of range(20 - number)) await nextTurn();
        if (number === 7) throw "seven";
        return json().serialize(number);
      },
    };
    const producer = createProducer(client, { value });
    const results = await Promise.allSettled(
      recordsOf(topic, range(20)).map((record) => producer.send(record)),
    );

    expect(results[7].reason).toMatchObject({ code: "SERIALIZATION_FAILED", cause: "seven" });
    expect(await readValues(client, topic)).toEqual(numbered(20).toSpliced(7, 1));
  });
});

describe("a full buffer", () => {
  it.each(["all", "none"])(
    "with acks from %s makes sends wait, then refuses them, and loses none it took",
    async (acks) => {
      const { proxy, client, direct, topic } = await behindProxy();
      const producer = createProducer(client, {
        acks,
        maxBufferedBytes: 500_000,
        maxWaitingBytes: 500_000,
      });
      await producer.send({ topic, partition: 1, value: "warm" });
      proxy.setSilent(true);

      const sends = [];
      const controllers = [];
      let refusal;
      const settled = (error) => {
        if (error.code === "BUFFER_FULL") refusal ??= error;
        return error.outcome;
      };
      while (!refusal) {
        const { signal } = (controllers[sends.length] = new AbortController());
        const record = {
          topic,
          partition: 0,
          key: String(sends.length),
          value: new Uint8Array(50_000),
        };
        sends.push(producer.send(record, { signal }).then(() => "written", settled));
        await nextTurn();
      }
      expect(refusal).toMatchObject({ outcome: "not-written", retriable: true });
      expect(sends.length).toBeLessThan(1000);
      expect(await failureOf(producer.ready({ signal: AbortSignal.timeout(50) }))).toMatchObject({
        code: "ABORTED",
      });
      controllers.at(-4).abort();
      proxy.setSilent(false);
      await producer.ready();

      const outcomes = await Promise.all(sends);
      expect(outcomes.at(-4)).toBe("not-written");
      const written = numbered(sends.length).filter((_, index) => outcomes[index] === "written");
      await expect
        .poll(async () => (await readAll(direct, topic, { partitions: [0] })).map(({ key }) => key))
        .toEqual(written);
    },
  );

  it("takes one array that is larger than both limits", async () => {
    const client = connect();
    const topic = await createTopic(client);
    await createProducer(client, { maxBufferedBytes: 2000, maxWaitingBytes: 2000 }).sendMany(
      recordsOf(topic, numbered(2000)),
    );
    expect(await readValues(client, topic)).toEqual(numbered(2000));
  });

  it("paces a writable stream, whose close waits for its records", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const producer = createProducer(client, { maxBufferedBytes: 5000, maxWaitingBytes: 5000 });
    await ReadableStream.from(recordsOf(topic, numbered(3000))).pipeTo(producer.stream());

    expect(await readValues(client, topic)).toEqual(numbered(3000));
    await expect(ReadableStream.from([{ topic }]).pipeTo(producer.stream())).rejects.toThrow(
      "needs a value",
    );
  });

  it("sends no other record's bytes when batches expire in mid-request", async () => {
    const { proxy, client, direct, topic } = await behindProxy({ timeouts: { deliveryMs: 4000 } });
    const other = await createTopic(direct);
    const producer = createProducer(client);
    const fill = (name) => recordsOf(name, Array(30).fill(name.repeat(10_000)));
    await producer.sendMany(
      [...fill(topic), ...fill(other)].filter((_, index) => index % 30 === 0),
    );
    proxy.setSilent(true);
    await failureOf(producer.sendMany(fill(topic)));
    const second = producer.sendMany(fill(other).slice(0, 3));
    proxy.setSilent(false);
    await second;

    for (const name of [topic, other]) {
      expect(new Set(await readValues(direct, name))).toEqual(new Set([name.repeat(10_000)]));
    }
  });
});

describe("partitioners", () => {
  const partitionsOf = async (producer, records) =>
    Array.from(await producer.sendMany(records), ({ partition }) => partition);
  const unkeyed = (topic, count) => numbered(count).map((value) => ({ topic, value }));

  it("keep records without a key together a batch at a time", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const partitions = await partitionsOf(
      createProducer(client, { batchRecords: 10 }),
      unkeyed(topic, 300),
    );

    expect(partitions).toEqual(partitions.map((_, index) => partitions[index - (index % 10)]));
    expect(new Set(partitions).size).toBe(3);
  });

  it("can go round, at random, or where a function says", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const withPartitioner = (partitioner) => createProducer(client, { partitioner });

    expect(await partitionsOf(withPartitioner("round-robin"), unkeyed(topic, 5))).toEqual([
      0, 1, 2, 0, 1,
    ]);
    expect(new Set(await partitionsOf(withPartitioner("random"), unkeyed(topic, 200))).size).toBe(
      3,
    );
    const byValue = withPartitioner(
      ({ value }, { partitionCount }) => partitionCount - 1 - Number(value),
    );
    expect(await partitionsOf(byValue, unkeyed(topic, 3))).toEqual([2, 1, 0]);
    expect((await failureOf(byValue.send({ topic, value: "3" }))).message).toContain(
      "The partitioner gave -1",
    );
    expect(await byValue.send({ topic, value: "0", partition: 0 })).toMatchObject({ partition: 0 });
  });

  it("steer records without a key round a partition with no leader, and never move a key", async () => {
    const { proxy, client, topic } = await behindProxy({}, { partitions: 7 });
    const stop = proxy.intercept(
      Metadata,
      editReply(
        ({ topics }) =>
          (topics[0].partitions.find((each) => each.partitionIndex === 3).leaderId = -1),
      ),
    );
    const producer = createProducer(client, { batchRecords: 1 });
    const keyed = producer.send({ topic, key: "21", value: "x" });

    expect(new Set(await partitionsOf(producer, unkeyed(topic, 200)))).toEqual(
      new Set([0, 1, 2, 4, 5, 6]),
    );
    stop();
    expect(await keyed).toMatchObject({ partition: 3 });
  });
});
