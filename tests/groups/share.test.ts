import { setTimeout as sleep } from "node:timers/promises";
import { createProducer, createShareConsumer, json, text } from "isokafka";
import { IncrementalAlterConfigs } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  numbered,
  take,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { behindProxy } from "../support/proxied.ts";

async function newQueue(values, configs = {}) {
  const client = connect();
  const [topic, group] = [await createTopic(client, { partitions: 1 }), uniqueName("share")];
  const entries = Object.entries({ "share.auto.offset.reset": "earliest", ...configs }).map(
    ([name, value]) => ({ name, value }),
  );
  const { responses } = await client.request(IncrementalAlterConfigs, {
    resources: [{ resourceType: 32, resourceName: group, configs: entries }],
  });
  expect(responses[0].errorMessage).toBeNull();
  await write(client, topic, values);
  const join = (options = {}, on = connect()) =>
    createShareConsumer(on, { group, topics: topic, value: text, maxWaitMs: 100, ...options });
  return { client, topic, join };
}

const deliveriesOf = (records) =>
  records.map(({ value, deliveryCount }) => `${value}#${deliveryCount}`);

describe("a share consumer", () => {
  it("accepts what its loop finishes, gets a released record again, and never a rejected one", async () => {
    const { client, join, topic } = await newQueue(["accept", "release", "reject"]);
    const consumer = join();
    const seen = [];
    for await (const record of consumer) {
      seen.push(record);
      if (record.deliveryCount === 1 && record.value !== "accept") consumer[record.value](record);
      if (seen.length === 4) break;
    }
    await consumer.close();
    await write(client, topic, ["next"]);

    expect(deliveriesOf(seen)).toEqual(["accept#1", "release#1", "reject#1", "release#2"]);
    const loop = follow(join());
    await expect.poll(() => deliveriesOf(loop.records).sort()).toEqual(["next#1", "release#3"]);
  });

  it("returns on close what it has not settled", async () => {
    const { join } = await newQueue(numbered(4));
    const consumer = join({ acknowledge: "manual" });
    const [records] = await take(consumer.batches(), 1);
    consumer.accept(records[1]);
    expect(() => consumer.reject(records[1])).toThrow("has been acknowledged");
    await consumer.close();

    expect(deliveriesOf(await take(join(), 3))).toEqual(["0#2", "2#2", "3#2"]);
  });

  it("keeps a record past its lock time by renewing it, and hears when it has not", async () => {
    const { join } = await newQueue(["renewed", "neglected"], {
      "share.record.lock.duration.ms": "4000",
    });
    const consumer = join({ acknowledge: "manual" });
    const [[renewed, neglected]] = await take(consumer.batches(), 1);
    for (const _ of numbered(12)) await sleep(400).then(() => consumer.renew(renewed));
    consumer.accept(renewed);
    await consumer.flush();
    consumer.accept(neglected);

    expect(await failureOf(consumer.flush())).toMatchObject({ code: "INVALID_RECORD_STATE" });
    expect(deliveriesOf(await take(join(), 1))).toEqual(["neglected#2"]);
  });

  it("takes no more than its limit from a batch, and passes over transaction markers", async () => {
    const { client, join, topic } = await newQueue(numbered(7));
    await createProducer(client, { transactionalId: topic }).transaction((transaction) =>
      transaction.send({ topic, value: "7" }),
    );
    await write(client, topic, ["8"]);
    const loop = follow(join({ maxRecords: 3 }).batches());

    await expect
      .poll(() => deliveriesOf(loop.records.flat()))
      .toEqual(numbered(9).map((value) => `${value}#1`));
    expect(Math.max(...loop.records.map(({ length }) => length))).toBe(3);
  });

  it("gets its records again after a cut connection, and says that its acknowledgements were lost", async () => {
    const { proxy, client } = await behindProxy();
    const { join } = await newQueue(["a"]);
    const consumer = join({ acknowledge: "manual" }, client);
    const [record] = await take(consumer, 1);
    proxy.cutAll();
    consumer.accept(record);

    expect((await failureOf(consumer.flush())).name).toBe("KafkaError");
    expect(deliveriesOf(await take(consumer, 1))).toEqual(["a#2"]);
  });

  it("fails on a record that it cannot deserialize, or rejects it on request", async () => {
    const { join } = await newQueue(["1", "{", "3"]);
    const strict = join({ value: json() });
    const loop = follow(strict);
    expect(await failureOf(loop.done)).toMatchObject({
      code: "DESERIALIZATION_FAILED",
      offset: 1n,
    });
    expect(loop.values()).toEqual([1, 3]);
    await strict.close();

    const client = connect();
    const warnings = eventsOf(client, "warning");
    follow(join({ value: json(), invalidRecords: "skip" }, client));
    await expect.poll(() => warnings.map(({ error }) => error.offset)).toEqual([1n]);
  });
});
