import { Fetch, decodeRecordBatches } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { connect, failureOf, numbered, readValues, uniqueName } from "../support/kafka.ts";
import { kitOf, ours } from "./libraries.ts";

async function codecsIn(topic) {
  const topics = [
    { topic, partitions: [{ partition: 0, fetchOffset: 0n, partitionMaxBytes: 1_000_000 }] },
  ];
  const { responses } = await connect().request(Fetch, { topics }, { version: 12 });
  const batches = await decodeRecordBatches(responses[0].partitions[0].records);
  return batches.filter(({ control }) => !control).map(({ compression }) => compression);
}

describe("a producer", () => {
  it("writes each codec with no plug-in, in transactions too", async () => {
    const { producer, newProducer, topic } = await kitOf(ours);
    const transactional = await newProducer({ transactionalId: uniqueName() });
    const messages = [{ value: "x".repeat(1000) }];
    for (const compression of [1, 2, 3, 4, 0])
      await producer.send({ topic, compression, messages });
    for (const compression of [3, 0, 1]) {
      const transaction = await transactional.transaction();
      await transaction.send({ topic, compression, messages });
      await transaction.commit();
    }

    expect(await codecsIn(topic)).toEqual([
      "gzip",
      "snappy",
      "lz4",
      "zstd",
      "none",
      "lz4",
      "none",
      "gzip",
    ]);
  });

  it("keeps the order of sends that are not awaited, and delivers them before it disconnects", async () => {
    const { producer, send, topic } = await kitOf(ours);
    for (const value of numbered(500)) void send([value]);
    await producer.disconnect();

    expect(await readValues(connect(), topic)).toEqual(numbered(500));
  });

  it("writes nothing of a send with a bad message, and names a partition that does not exist", async () => {
    const { producer, send, topic } = await kitOf(ours);

    expect(
      await failureOf(producer.send({ topic, messages: [{ value: "good" }, { value: 1 }] })),
    ).toBeInstanceOf(TypeError);
    expect((await failureOf(send(["lost"], { partition: 5 }))).message).toMatch(/partition/);
    expect(await readValues(connect(), topic)).toEqual([]);
  });

  it("does not commit a transaction of which a send failed", async () => {
    const { newProducer, topic } = await kitOf(ours);
    const producer = await newProducer({ transactionalId: uniqueName() });
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [{ value: "half" }] });
    void transaction
      .send({ topic: "no spaces", messages: [{ value: "other half" }] })
      .catch(() => {});

    expect(await failureOf(transaction.commit())).toMatchObject({
      cause: { type: "INVALID_TOPIC_EXCEPTION" },
    });
    await transaction.abort();
    const next = await producer.transaction();
    await next.send({ topic, messages: [{ value: "whole" }] });
    await next.commit();
    await expect.poll(() => readValues(connect(), topic)).toEqual(["whole"]);
  });
});

it("an option that cannot be honoured is named in the log", async () => {
  const { logs, admin, topic, newProducer } = await kitOf(ours, {
    reauthenticationThreshold: 5,
    retry: { multiplier: 3 },
  });
  await admin.createTopics({ topics: [{ topic }], timeout: 5 });
  const transaction = await (await newProducer({ transactionalId: uniqueName() })).transaction();
  for (const compression of [0, 1])
    await transaction.send({ topic, compression, messages: [{ value: "v" }] });

  for (const option of [
    "reauthenticationThreshold",
    "retry.multiplier",
    "timeout of an admin call",
    "compression",
  ])
    expect(logs).toContainEqual(expect.stringMatching(new RegExp(`^WARN .*${option}`)));
});
