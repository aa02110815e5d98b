import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createProducer, json } from "isokafka";
import { ApiVersions, Metadata, ShareAcknowledge, ShareFetch } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  byText,
  connect,
  eventsOf,
  failureOf,
  follow,
  numbered,
  take,
  valuesOf,
  write,
} from "../support/kafka.ts";
import { behindProxy, editReply, gate } from "../support/proxied.ts";
import { accept, deliveriesOf, lockOf, newQueue } from "./share-queue.ts";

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

  it("returns on close what it has not acknowledged", async () => {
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

  it("fetches ahead for a quick loop, but hands over nothing whose connection was cut", async () => {
    const { proxy, client, sent } = await behindProxy();
    const { join } = await newQueue(numbered(400));
    const consumer = join({}, client);
    await accept(consumer, 200);
    await consumer.flush();
    expect(Math.max(...sent("ShareFetch").map(({ body }) => body.maxRecords))).toBeGreaterThan(16);
    const disconnects = eventsOf(client, "disconnect");
    const open = proxy.openConnections();
    proxy.cutAll();
    await expect.poll(() => disconnects.length).toBeGreaterThanOrEqual(open);

    const rest = await accept(consumer, 200);
    await consumer.flush();
    expect(new Set(valuesOf(rest))).toEqual(new Set(numbered(200, 200)));
  });

  it("goes on when a fetch names a topic that it does not yet know is deleted", async () => {
    const { proxy, client, direct, topic: doomed } = await behindProxy({}, { partitions: 1 });
    const { join, topic } = await newQueue(["a"]);
    const consumer = join({ topics: [topic, doomed], acknowledge: "manual" }, client);
    const [held] = await take(consumer, 1);
    await expect.poll(() => consumer.assignment()).toHaveLength(2);
    // A batch's fetch leaves the other topic out of the session, so that a later one has to name it.
    await write(direct, topic, ["b"]);
    await accept(consumer, 1, { unit: "batches" });
    const { topics } = await direct.request(Metadata, { topics: [{ name: doomed }] });
    const isDoomed = ({ topicId }) => topicId === topics[0].topicId;
    const { open, pass, reached } = gate();
    proxy.intercept(ShareFetch, ({ body, forward }) =>
      body.topics.some(isDoomed) ? pass().then(forward) : undefined,
    );
    const loop = follow(consumer.batches());
    await reached;
    await createAdmin(direct).deleteTopics([doomed]);
    open();
    await write(direct, topic, ["c"]);

    await expect.poll(() => loop.error ?? deliveriesOf(loop.records.flat())).toEqual(["c#1"]);
    consumer.accept(held);
    await consumer.flush();
  });

  it("closes its session when it cannot renew, as on Kafka 4.1, and repeats no job", async () => {
    const { proxy, client, sent } = await behindProxy();
    const shareApis = new Set([ShareFetch.key, ShareAcknowledge.key]);
    proxy.intercept(
      ApiVersions,
      editReply(({ apiKeys }) => {
        for (const api of apiKeys) if (shareApis.has(api.apiKey)) api.maxVersion = 1;
      }),
    );
    const { join } = await newQueue(numbered(14), lockOf(4000));
    const consumer = join({}, client);
    const seen = await accept(consumer, 14, { work: () => sleep(320) });
    await consumer.flush();

    expect(valuesOf(seen).sort(byText)).toEqual(numbered(14).sort(byText));
    expect(sent("ShareAcknowledge").map(({ body }) => body.shareSessionEpoch)).toContain(-1);
  });
});
