import { randomBytes } from "node:crypto";
import { copyRecord, createProducer, createReader, json, text } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  bytesOf,
  collect,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  isAtLeast,
  numbered,
  range,
  readAll,
  readValues,
  uniqueName,
  write,
} from "../support/kafka.ts";

describe("a record", () => {
  it("is read as it was sent, where the producer said it went", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const producer = createProducer(client, { key: text, value: json() });
    const sent = await producer.send({ topic, key: "clé", value: { total: 3, note: "żółć 🦊" } });

    const [record, ...others] = await readAll(client, topic, { value: json() });
    expect(others).toEqual([]);
    expect({ ...record }).toEqual({
      topic,
      partition: sent.partition,
      offset: 0n,
      timestamp: isAtLeast("0.10") ? sent.timestamp : -1,
      key: "clé",
      value: { total: 3, note: "żółć 🦊" },
      headers: [],
    });
    expect(JSON.parse(JSON.stringify(record))).toMatchObject({ offset: "0", key: "clé" });
  });

  it("that was read can be sent on to another topic", async () => {
    const client = connect();
    const [from, to] = [await createTopic(client), await createTopic(client)];
    const producer = createProducer(client);
    await producer.send({ topic: from, partition: 2, key: "k", value: "v" });
    const [record] = await readAll(client, from);
    await producer.send({ ...record, topic: to });

    expect(await readAll(client, to)).toMatchObject([{ partition: 2, key: "k", value: "v" }]);
  });

  it("keeps null apart from empty", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const pairs = [
      [null, null],
      ["", null],
      [null, ""],
      ["", ""],
    ];
    await createProducer(client).sendMany(
      pairs.map(([key, value]) => ({ topic, partition: 0, key, value })),
    );

    expect((await readAll(client, topic)).map(({ key, value }) => [key, value])).toEqual(pairs);
  });

  it("keeps its headers in order, or on a broker without headers fails alone", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const sending = createProducer(client).sendMany([
      {
        topic,
        partition: 0,
        value: "list",
        headers: [
          ["a", "1"],
          ["a", null],
          ["é", ""],
        ],
      },
      { topic, partition: 0, value: "none" },
      { topic, partition: 0, value: "object", headers: { b: Uint8Array.of(0, 255) } },
    ]);
    const failure = await sending.then(
      () => undefined,
      (error) => error,
    );

    const found = {
      problem: failure?.message.match(/need Kafka [\d.]+\d/)[0],
      outcomes: failure?.outcomes.map(({ outcome }) => outcome),
      records: (await readAll(client, topic)).map(({ value, headers }) => [value, headers]),
    };
    const withHeaders = [
      [
        "list",
        [
          ["a", bytesOf("1")],
          ["a", null],
          ["é", bytesOf("")],
        ],
      ],
      ["none", []],
      ["object", [["b", Uint8Array.of(0, 255)]]],
    ];
    expect(found).toEqual(
      isAtLeast("0.11")
        ? { records: withHeaders }
        : {
            problem: "need Kafka 0.11",
            outcomes: ["not-written", "written", "not-written"],
            records: [["none", []]],
          },
    );
  });

  it("arrives whole when it is larger than the fetch size", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const values = ["small", randomBytes(200_000).toString("hex"), "after"];
    for (const value of values) await write(client, topic, [value]);

    expect(await readValues(client, topic, { maxBytes: 1000, maxPartitionBytes: 500 })).toEqual(
      values,
    );
  });

  it("is a view into its reply unless copied", async () => {
    const client = connect();
    const topic = await createTopic(client);
    await write(client, topic, numbered(50));
    const options = { topics: [topic], from: "earliest", until: "end" };

    const [view] = await collect(createReader(client, options));
    const [copy] = await collect(createReader(client, { ...options, copy: true }));
    expect(view.value.buffer.byteLength).toBeGreaterThan(300);
    expect(copyRecord(view).value.buffer.byteLength).toBe(1);
    expect(copy.value.buffer.byteLength).toBe(1);
    expect(copy).toEqual(view);
  });

  it("is not changed by a caller who reuses its buffer after send returns", async () => {
    const client = connect();
    const topic = await createTopic(client);
    // A new client has no metadata, so the first round waits and the second goes straight to a batch.
    const producer = createProducer(connect());
    const buffer = Buffer.alloc(1);
    for (const round of ["abc", "def"]) {
      const sends = Array.from(round, (letter) =>
        producer.send({ topic, partition: 0, key: buffer.fill(letter), value: buffer }),
      );
      buffer.fill("!");
      await Promise.all(sends);
    }

    expect((await readAll(client, topic)).map(({ key, value }) => key + value)).toEqual([
      "aa",
      "bb",
      "cc",
      "dd",
      "ee",
      "ff",
    ]);
  });
});

describe("many records", () => {
  it("sent without awaiting on a cold client keep their order and get distinct offsets", async () => {
    const topic = await createTopic(connect());
    const client = connect();
    const requests = eventsOf(client, "request");
    const producer = createProducer(client, { compression: "gzip", batchBytes: 4000 });
    const results = await Promise.all(
      numbered(20_000).map((value) => producer.send({ topic, partition: 1, value })),
    );

    expect(results.map(({ offset }) => Number(offset))).toEqual(range(20_000));
    expect(requests.filter(({ api }) => api === "Metadata")).toHaveLength(1);
    expect(await readValues(client, topic)).toEqual(numbered(20_000));
  });

  it("have their results given in the order sent", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const results = await createProducer(client).sendMany(
      numbered(300).map((key) => ({ topic, key, value: key })),
    );

    const stored = new Map(
      (await readAll(client, topic)).map(({ key, partition, offset }) => [
        key,
        { partition, offset },
      ]),
    );
    expect(Array.from(results, ({ partition, offset }) => ({ partition, offset }))).toEqual(
      numbered(300).map((key) => stored.get(key)),
    );
    expect(results.length).toBe(300);
    expect(results.at(-1)).toMatchObject(stored.get("299"));
    expect(results.at(300)).toBeUndefined();
  });

  it("are all read whatever the byte limit cuts through", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const values = range(200).map((index) => `${index}`.padEnd(1 + ((index * 37) % 90), "."));
    await write(client, topic, values, { batchRecords: 1 });

    for (const maxPartitionBytes of [1, 170, 175, 181, 200, 233, 1000]) {
      expect(await readValues(client, topic, { maxPartitionBytes })).toEqual(values);
    }
  });

  it("come as arrays of one partition from batches()", async () => {
    const client = connect();
    const topic = await createTopic(client);
    for (const partition of range(3))
      await write(client, topic, numbered(2500), { partition, batchRecords: 400 });

    const batches = await collect(
      createReader(client, {
        topics: topic,
        from: "earliest",
        until: "end",
        value: text,
      }).batches(),
    );
    expect(
      batches.every(
        (batch) =>
          batch.length > 0 && batch.every(({ partition }) => partition === batch[0].partition),
      ),
    ).toBe(true);
    for (const partition of range(3)) {
      expect(
        batches
          .flat()
          .filter((record) => record.partition === partition)
          .map(({ value }) => value),
      ).toEqual(numbered(2500));
    }
  });

  it.each(["gzip", "snappy", "lz4"])("go through %s", async (compression) => {
    const client = connect();
    const topic = await createTopic(client);
    const values = range(3000).map((index) =>
      JSON.stringify({ index, padding: "x".repeat(index % 100) }),
    );
    await write(client, topic, values.slice(0, 1000), { compression });
    await write(client, topic, values.slice(1000), { compression });

    expect(await readValues(client, topic)).toEqual(values);
    expect(
      await readValues(client, topic, { from: [{ topic, partition: 0, offset: 1500n }] }),
    ).toEqual(values.slice(1500));
  });

  it("go through zstd, or are refused with the release that it needs", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const outcome = await write(client, topic, numbered(100), { compression: "zstd" }).then(
      () => readValues(client, topic),
      (error) => [error.code, error.outcome, /needs Kafka 2\.1/.test(error.message)],
    );

    expect(outcome).toEqual(
      isAtLeast("2.1") ? numbered(100) : ["UNSUPPORTED_FEATURE", "not-written", true],
    );
  });
});

describe("acknowledgements", () => {
  it.each(["all", "leader", "none"])("from %s give what is known of the offset", async (acks) => {
    const client = connect();
    const topic = await createTopic(client);
    const results = await write(client, topic, ["a", "b"], { acks });

    expect(Array.from(results, ({ offset }) => offset)).toEqual(
      acks === "none" ? [-1n, -1n] : [0n, 1n],
    );
    await expect.poll(() => readValues(client, topic)).toEqual(["a", "b"]);
  });

  it("are idempotent by default where the broker can be, and say so where it cannot", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const warnings = eventsOf(client, "warning");
    await write(client, topic, ["default"]);
    const demanded = await write(client, topic, ["demanded"], { idempotent: true }).then(
      () => "written",
      (error) => error.message,
    );

    expect(warnings.map(({ error }) => error.code)).toEqual(
      isAtLeast("0.11") ? [] : ["UNSUPPORTED_FEATURE"],
    );
    expect(demanded).toMatch(isAtLeast("0.11") ? /^written$/ : /Idempotence needs Kafka 0\.11/);
  });
});

describe("a topic that does not exist", () => {
  it("fails a send and a read, and is not created by either", async () => {
    const client = connect({ timeouts: { unknownTopicMs: 300 } });
    await createTopic(client);
    const topic = uniqueName();

    const error = await failureOf(createProducer(client).send({ topic, value: "x" }));
    expect(error).toMatchObject({
      code: "UNKNOWN_TOPIC_OR_PARTITION",
      topic,
      outcome: "not-written",
      source: "broker",
    });
    expect(error.message).toContain("create the topic");
    expect(await failureOf(readAll(client, topic))).toMatchObject({
      code: "UNKNOWN_TOPIC_OR_PARTITION",
      topic,
    });
  });

  it("is created on request", async () => {
    const client = connect();
    const topic = uniqueName();
    await write(client, topic, ["first"], { autoCreateTopics: true });

    expect(await readValues(client, topic)).toEqual(["first"]);
  });

  it("holds up no other topic", async () => {
    const client = connect({ timeouts: { unknownTopicMs: 60_000 } });
    const topic = await createTopic(client);
    const producer = createProducer(client);
    const controller = new AbortController();
    const stuck = failureOf(
      producer.send({ topic: uniqueName(), value: "x" }, { signal: controller.signal }),
    );

    expect(await producer.send({ topic, value: "y" })).toMatchObject({ offset: 0n });
    controller.abort();
    expect(await stuck).toMatchObject({ code: "ABORTED", outcome: "not-written" });
  });
});
