import { createConsumer, text } from "isokafka";
import { CompressionTypes, Kafka, logLevel, Partitioners } from "kafkajs";
import { describe, expect, it, onTestFinished } from "vitest";
import { gather, newCluster, topic } from "./cluster.ts";

async function withKafkajs() {
  const setUp = newCluster({ brokers: 3, topics: {} });
  const kafka = new Kafka({ brokers: await setUp.cluster.listen(), logLevel: logLevel.NOTHING });
  async function connected(part) {
    await part.connect();
    onTestFinished(() => part.disconnect());
    return part;
  }
  const admin = await connected(kafka.admin());
  await admin.createTopics({ topics: [{ topic, numPartitions: 2 }] });
  const producer = (options = {}) =>
    connected(kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner, ...options }));
  async function consume() {
    const values = [];
    const consumer = await connected(
      kafka.consumer({ groupId: "billing", heartbeatInterval: 100, maxWaitTimeInMs: 50 }),
    );
    await consumer.subscribe({ topics: [topic], fromBeginning: true });
    await consumer.run({
      eachMessage: async ({ message }) => void values.push(String(message.value)),
    });
    return values;
  }
  return { ...setUp, admin, theirProducer: producer, consume };
}

describe("kafkajs", () => {
  it("produces, consumes and commits, and sees only transactions that committed", async () => {
    const { admin, theirProducer, consume, stored } = await withKafkajs();
    const one = (value) => ({
      topic,
      compression: CompressionTypes.GZIP,
      messages: [{ partition: 0, value }],
    });
    await (await theirProducer()).send(one("plain"));
    const transactional = await theirProducer({
      transactionalId: "t",
      maxInFlightRequests: 1,
      idempotent: true,
    });
    for (const ending of ["abort", "commit"]) {
      const transaction = await transactional.transaction();
      await transaction.send(one(ending));
      await transaction[ending]();
    }
    const values = await consume();

    await expect.poll(() => values).toEqual(["plain", "commit"]);
    expect(await stored()).toEqual(["plain", "commit"]);
    await expect
      .poll(async () =>
        Number((await admin.fetchOffsets({ groupId: "billing" }))[0]?.partitions[0].offset),
      )
      .toBeGreaterThanOrEqual(4);
  });

  it("shares a group with our consumer", async () => {
    const { admin, client, consume, send } = await withKafkajs();
    const theirs = await consume();
    const consumer = createConsumer(client, {
      group: "billing",
      topics: [topic],
      value: text,
      assignors: ["round-robin"],
      heartbeatIntervalMs: 100,
    });
    const ours = gather(consumer);
    await expect.poll(() => consumer.assignment()).toHaveLength(1);
    const [{ partition }] = consumer.assignment();
    await Promise.all([send("ours", partition), send("theirs", 1 - partition)]);

    await expect.poll(() => [ours, theirs]).toEqual([["ours"], ["theirs"]]);
    expect((await admin.describeGroups(["billing"])).groups).toMatchObject([
      { state: "Stable", members: { length: 2 } },
    ]);
  });
});
