import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createProducer, createReader, messagePortTransport, text } from "isokafka";
import { servePort } from "isokafka/bridge";
import { Fetch } from "isokafka/protocol";
import { describe, expect, it, onTestFinished } from "vitest";
import {
  brokers,
  collect,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  numbered,
  range,
  readValues,
  secured,
  take,
  uniqueName,
  valuesOf,
  write,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { reservePort, samplesOf } from "./programs.ts";

async function setUp(options = {}, topicOptions = {}) {
  const direct = connect();
  const topic = await createTopic(direct, { partitions: 1, ...topicOptions });
  const bridge = await bridgeTo({ maxConnectionsPerSecond: Infinity, ...options });
  const view = (more = {}, client = connect({ bridge: bridge.url })) =>
    createReader(client, { topics: topic, from: "earliest", value: text, ...more });
  return { direct, topic, bridge, view, samples: () => samplesOf(bridge.metrics()) };
}

describe("an audience", () => {
  it("shares one feed and one read of its history, on one socket each", async () => {
    const { direct, topic, view, samples } = await setUp();
    await write(direct, topic, numbered(100));
    const loops = range(40).map(() => follow(view({ from: { last: 50 } })));
    const expectAll = (values) =>
      expect
        .poll(() => new Set(loops.map((loop) => loop.values().join())))
        .toEqual(new Set([values.join()]));
    await expectAll(numbered(50, 50));
    await write(direct, topic, numbered(10, 100));

    await expectAll(numbered(60, 50));
    expect(samples()).toMatchObject({ connections: 40, feeds: 1, viewers: 40, viewers_behind: 0 });
    expect(samples().catch_up_fetches_total).toBeLessThan(3);
  });

  it("goes on with no gap or repeat at the bridge that replaces its own", async () => {
    const port = await reservePort();
    const { direct, topic, bridge, view } = await setUp({ port }, { partitions: 2 });
    const loops = range(10).map(() => follow(view()));
    const expectAll = (count) =>
      expect
        .poll(() => loops.map((loop) => loop.values()))
        .toEqual(Array(10).fill(numbered(count)));
    await write(direct, topic, numbered(5));
    await expectAll(5);
    await bridge.close();
    await write(direct, topic, numbered(5, 5));
    await bridgeTo({ port });

    await expectAll(10);
  });
});

describe("a viewer", () => {
  const large = (count) => numbered(count).map((value) => value.padEnd(20_000));

  it("that stops reading holds up no other, falls out of the ring, and catches up", async () => {
    const { direct, topic, view, samples } = await setUp({ maxRingBytes: 100_000 });
    await write(direct, topic, ["first"]);
    const [slow, quick] = [view({ maxBufferedBytes: 100_000 }).records(), follow(view())];
    await slow.next();
    for (const _ of range(10)) await write(direct, topic, large(10), { batchRecords: 1 });
    await expect.poll(() => quick.records.length).toBe(101);

    expect(samples()).toMatchObject({ viewers_behind: 1 });
    expect(samples().most_offsets_behind).toBeGreaterThan(80);
    expect(samples().ring_bytes).toBeLessThanOrEqual(100_000);
    expect((await take(slow, 100)).map(({ offset }) => Number(offset))).toEqual(range(100, 1));
  });

  it("gets a batch that is larger than its credit and than the ring", async () => {
    const { direct, topic, view } = await setUp({ maxRingBytes: 1024 });
    const values = ["a", "b".repeat(900_000), "c"];
    await write(direct, topic, values, { batchRecords: 1 });

    expect(valuesOf(await collect(view({ maxBufferedBytes: 1000, until: "end" })))).toEqual(values);
  });

  it("has aborted records only if it asks for them", async () => {
    const { direct, topic, view } = await setUp();
    const loops = ["read-committed", "read-uncommitted"].map((isolation) =>
      follow(view({ isolation })),
    );
    const producer = createProducer(direct, { transactionalId: uniqueName() });
    await producer.transaction((each) =>
      each.send({ topic, value: "aborted" }).then(() => each.abort()),
    );
    await producer.transaction((each) => each.send({ topic, value: "kept" }));

    await expect
      .poll(() => loops.map((loop) => loop.values()))
      .toEqual([["kept"], ["aborted", "kept"]]);
  });

  it("is soon not served deleted records that the ring still holds", async () => {
    const { direct, topic, view } = await setUp();
    const watching = follow(view());
    await write(direct, topic, numbered(10));
    await expect.poll(watching.values).toHaveLength(10);
    await createAdmin(direct).deleteRecords([{ topic, partition: 0, offset: 8n }]);
    await write(direct, topic, ["10"]);
    await expect.poll(watching.values).toHaveLength(11);
    const gaps = [];
    const late = view({
      from: [{ topic, partition: 0, offset: 2n }],
      until: "end",
      onGap: (gap) => gaps.push(gap),
    });

    expect(valuesOf(await collect(late))).toEqual(["8", "9", "10"]);
    expect(gaps).toEqual([{ topic, partition: 0, from: 2n, to: 8n, reason: "deleted" }]);
  });

  it("shares its socket with the client's producer and its other readers", async () => {
    const { topic, bridge, view, samples } = await setUp();
    const client = connect({ bridge: bridge.url });
    const loops = [follow(view({}, client)), follow(view({}, client))];
    await write(client, topic, numbered(3));

    await expect.poll(() => loops.map((loop) => loop.values())).toEqual([numbered(3), numbered(3)]);
    expect(samples()['shared_sockets_total{via="websocket"}']).toBe(1);
  });

  it("gets a second socket when its client's first is full of channels", async () => {
    const { direct, topic, bridge, view, samples } = await setUp();
    const client = connect({ bridge: bridge.url });
    const retries = eventsOf(client, "retry");
    await write(direct, topic, ["a"]);
    const loops = range(300).map(() => follow(view({}, client)));

    await expect.poll(() => loops.flatMap((loop) => loop.values())).toHaveLength(300);
    expect(retries).toEqual([]);
    expect(samples()['accepted_total{via="websocket"}']).toBe(2);
  });

  it("waits out an outage that began while it was idle", async () => {
    const port = await reservePort();
    const { direct, topic, bridge, view } = await setUp({ port });
    const client = connect({ bridge: bridge.url, timeouts: { firstContactMs: 200 } });
    const reader = view({}, client);
    await reader.ready();
    await expect.poll(() => client.status).toBe("idle");
    await bridge.close();
    const retries = eventsOf(client, "retry");
    const loop = follow(reader);
    await expect.poll(() => loop.error ?? retries.length).toBeGreaterThan(2);
    await bridgeTo({ port });
    await write(direct, topic, ["a"]);

    await expect.poll(() => loop.error ?? loop.values()).toEqual(["a"]);
  });

  it("leaves no socket, and then no feed, once its loop has ended", async () => {
    const { direct, topic, view, samples } = await setUp();
    await write(direct, topic, numbered(3));
    const reader = view();
    await take(reader, 1);
    await expect
      .poll(samples)
      .toMatchObject({ connections: 0, viewers: 0, feeds: 0, ring_bytes: 0 });

    expect(valuesOf(await take(reader, 2))).toEqual(["1", "2"]);
  });

  it("is slowed to its caller's bytes a second", async () => {
    const { direct, topic, view, samples } = await setUp({ maxBytesPerSecond: 500_000 });
    await write(direct, topic, large(40), { batchRecords: 1 });

    expect(await collect(view({ until: "end" }))).toHaveLength(40);
    expect(samples()['throttled_total{limit="bytes"}']).toBeGreaterThan(0);
  });

  it("subscribes over a MessagePort too", async () => {
    const { direct, topic, view } = await setUp();
    const { port1, port2 } = new MessageChannel();
    const served = servePort(port1, { brokers });
    onTestFinished(() => served.close().then(() => port2.close()));
    const client = connect({ transport: messagePortTransport(port2) });
    const requests = eventsOf(client, "request");
    await write(direct, topic, numbered(3));

    expect(valuesOf(await collect(view({ until: "end" }, client)))).toEqual(numbered(3));
    expect(requests).toEqual([]);
  });

  it.each([
    ["shared: false", { shared: false }, {}, {}],
    ["a cap on versions", {}, { maxVersions: { Fetch: 11 } }, {}],
    ["outOfRange: latest", {}, {}, { outOfRange: "latest" }],
    ["a bridge that has `allow`", {}, {}, {}, { allow: brokers }],
  ])("fetches for itself with %s", async (_, way, clientOptions, options, bridgeOptions) => {
    const { direct, topic, bridge, view, samples } = await setUp(bridgeOptions);
    const client = connect({ bridge: { url: bridge.url, ...way }, ...clientOptions });
    const requests = eventsOf(client, "request");
    await write(direct, topic, ["a"]);

    expect(valuesOf(await take(view(options, client), 1))).toEqual(["a"]);
    expect([requests.some(({ api }) => api === Fetch.name), samples().feeds]).toEqual([true, 0]);
  });
});

describe("a viewer's rights", () => {
  it("cover each topic that it names, and each that its pattern gains", async () => {
    const [direct, prefix] = [connect(), uniqueName()];
    const { url } = await bridgeTo({ policy: { topics: [`${prefix}-open*`] } });
    const client = connect({ bridge: url, metadataMaxAgeMs: 100 });
    const matching = createReader(client, { topics: new RegExp(`^${prefix}`), value: text });
    await matching.ready();
    const loop = follow(matching);
    for (const name of [`${prefix}-secret`, `${prefix}-open`])
      await write(direct, await createTopic(direct, { name }), [name]);

    await expect.poll(loop.values).toEqual([`${prefix}-open`]);
    expect(matching.positions().every(({ topic }) => topic.endsWith("open"))).toBe(true);
    expect(await failureOf(readValues(client, `${prefix}-secret`))).toMatchObject({
      code: "TOPIC_AUTHORIZATION_FAILED",
    });
  });

  it("narrow as soon as a renewed grant does, on the same socket", async () => {
    let topics = ["*"];
    const authorize = () => ({ policy: { topics }, expiresAt: Date.now() + 3000 });
    const { direct, topic, view, samples } = await setUp({ authorize });
    const loop = follow(view());
    await write(direct, topic, ["a"]);
    await expect.poll(loop.values).toEqual(["a"]);
    topics = ["other"];

    expect(await failureOf(loop.done)).toMatchObject({ code: "TOPIC_AUTHORIZATION_FAILED", topic });
    expect(samples()['shared_sockets_total{via="websocket"}']).toBe(1);
  });

  it("come back with its next loop", async () => {
    let policy = {};
    const { direct, topic, view, samples } = await setUp({
      authorize: () => ({ policy, expiresAt: Date.now() + 1000 }),
    });
    const reader = view();
    await reader.ready();
    policy = { topics: ["other"] };
    expect(await failureOf(collect(reader))).toMatchObject({ code: "TOPIC_AUTHORIZATION_FAILED" });
    await expect.poll(() => samples().connections).toBe(0);
    policy = {};
    await write(direct, topic, ["a"]);

    expect(valuesOf(await take(reader, 1))).toEqual(["a"]);
  });

  it("end, for the ring too, when Kafka withdraws the bridge's", async () => {
    const sasl = { mechanism: "plain", ...secured.user };
    const { direct, topic, bridge, view } = await setUp({
      brokers: secured.addresses.SASL_PLAINTEXT,
      sasl,
      token: "t",
    });
    const admin = createAdmin(direct);
    const acl = {
      principal: `User:${secured.user.username}`,
      resourceType: "topic",
      resourceName: topic,
    };
    const viewer = () => view({}, connect({ bridge: { url: bridge.url, token: "t" } }));
    const loop = follow(viewer());
    await write(direct, topic, ["a"]);
    await expect.poll(loop.values).toEqual(["a"]);
    await admin.createAcls([{ ...acl, operation: "describe" }]);

    const denied = { code: "TOPIC_AUTHORIZATION_FAILED" };
    expect(await failureOf(loop.done)).toMatchObject(denied);
    for (const _ of range(3))
      expect(await sleep(500).then(() => failureOf(take(viewer(), 1)))).toMatchObject(denied);
  });
});

describe("a subscription with no loop", () => {
  it("has a position again once its deleted topic is back", async () => {
    const { direct, topic, view } = await setUp();
    const admin = createAdmin(direct);
    const reader = view();
    const position = () => reader.ready().then(() => reader.position({ topic, partition: 0 }));
    expect(await position()).toBe(0n);
    await admin.deleteTopics([topic]);
    await expect.poll(position).toBeUndefined();
    await createTopic(direct, { name: topic, partitions: 1 });

    await expect.poll(position, { timeout: 10_000 }).toBe(0n);
  });
});
