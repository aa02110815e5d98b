import { once } from "node:events";
import fc from "fast-check";
import { createReader, text } from "isokafka";
import { describe, expect, it, onTestFinished } from "vitest";
import { WebSocketServer } from "ws";
import { connect, createTopic, failureOf, follow, range, take, write } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { frameOf, openChannels, requestFor, types, uint32 } from "./channels.ts";
import { samplesOf } from "./programs.ts";

async function withBystander(options = {}) {
  const direct = connect();
  const topic = await createTopic(direct, { partitions: 1 });
  const bridge = await bridgeTo({ maxConnectionsPerSecond: Infinity, ...options });
  const bystander = follow(
    createReader(connect({ bridge: bridge.url }), { topics: topic, from: "earliest", value: text }),
  );
  async function expectUnharmed() {
    await write(direct, topic, ["still served"]);
    await expect.poll(() => bystander.values().at(-1)).toBe("still served");
    await expect
      .poll(() => samplesOf(bridge.metrics()))
      .toMatchObject({ connections: 1, subscriptions: 1, viewers: 1 });
  }
  return { ...bridge, direct, topic, expectUnharmed };
}

describe("a client written from the protocol's description", () => {
  it("is sent Kafka's own batches, as far as its credit goes", async () => {
    const { url, direct, topic } = await withBystander();
    await write(
      direct,
      topic,
      range(3).map(() => "x".repeat(300_000)),
      { batchRecords: 1 },
    );
    const caller = await openChannels(url);
    const ends = () => caller.ofType(types.batches).map(({ payload }) => payload.readBigInt64BE());
    caller.send(types.subscribe, 1, requestFor(topic, { credit: 1 }));
    await expect.poll(ends).toEqual([1n]);
    await caller.ping();

    expect(ends()).toEqual([1n]);
    expect(caller.events()).toMatchObject([
      { type: "assigned", partitions: [{ topic, partition: 0 }] },
      { type: "placed", topic, partition: 0, offset: "0", end: "3" },
    ]);
    const [piece] = caller.ofType(types.piece);
    const rest = caller.ofType(types.batches)[0].payload.subarray(12);
    expect(12 + piece.payload.readInt32BE(8)).toBe(piece.payload.length + rest.length);
    expect([caller.ofType(types.select)[0].id, piece.id]).toEqual([1, caller.events()[1].feed]);
    caller.send(types.credit, 1, uint32(1_000_000));
    await expect.poll(ends).toEqual([1n, 2n, 3n]);
  });

  it("is served on one channel while another has no credit", async () => {
    const { url, direct, topic } = await withBystander();
    await write(direct, topic, ["a"]);
    const caller = await openChannels(url);
    caller.send(types.subscribe, 1, requestFor(topic, { credit: 0 }));
    caller.send(types.subscribe, 2, requestFor(topic));

    await expect.poll(() => caller.ofType(types.batches)).toHaveLength(1);
    expect(caller.ofType(types.select).map(({ id }) => id)).toEqual([2]);
  });
});

describe("a caller gets a close code, and harms no other,", () => {
  const subscribe = (topic, id = 1, more = {}) =>
    frameOf(types.subscribe, id, requestFor(topic, more));

  it.each([
    ["for a short frame", () => [Buffer.from([1, 2])], /^4400 .*too short/],
    ["for an unknown type", () => [frameOf(99, 1)], /^4400 .*type 99/],
    ["for text", () => ["hello"], /^1003/],
    [
      "for a subscription that is not JSON",
      () => [frameOf(types.subscribe, 1, "{")],
      /^4400 .*JSON/,
    ],
    [
      "for a wrong field",
      (topic) => [subscribe(topic, 1, { from: { kind: "last" } })],
      /^4400 .*from.count/,
    ],
    ["for an id used twice", (topic) => [subscribe(topic), subscribe(topic)], /^4400 .*higher id/],
    [
      "for absurd credit",
      (topic) => [subscribe(topic), frameOf(types.credit, 1, uint32(2 ** 32 - 1))],
      /^4400 .*too much credit/,
    ],
    [
      "for more data than its credit",
      () => [
        frameOf(types.tunnel, 1, "unlisted.invalid:1"),
        ...range(3).map(() => frameOf(types.data, 1, Buffer.alloc(500_000))),
      ],
      /^4400 .*more than its credit/,
    ],
    [
      "for a token that was not asked for",
      () => [frameOf(types.token, 0, "x")],
      /^4400 .*No token/,
    ],
    [
      "for channels without end",
      (topic) => range(300, 1).map((id) => subscribe(topic, id, { credit: 0 })),
      /^4429 .*256 channels/,
    ],
  ])("%s", async (_, framesFor, expected) => {
    const { url, topic, expectUnharmed } = await withBystander();
    const caller = await openChannels(url);
    for (const frame of framesFor(topic)) caller.socket.send(frame);

    expect(await caller.closed).toMatch(expected);
    await expectUnharmed();
  });

  it("on a channel that is over its limit on connections", async () => {
    const { url, topic } = await withBystander({ maxConnectionsPerCaller: 3 });
    const caller = await openChannels(url);
    for (const id of range(4, 1)) caller.socket.send(subscribe(topic, id));

    await expect.poll(() => caller.ofType(types.close).at(-1)?.id).toBe(4);
    expect(caller.ofType(types.close).at(-1).payload.readUInt16BE()).toBe(4429);
  });
});

/** Mostly frames of real types and likely ids, whose payloads are noise or JSON that is nearly right. */
const noisyFrames = (json) =>
  fc.array(
    fc.oneof(
      fc.uint8Array({ maxLength: 8 }).map((bytes) => Buffer.from(bytes)),
      fc
        .tuple(
          fc.integer({ min: 2, max: 14 }),
          fc.nat(2),
          fc.oneof(fc.uint8Array({ maxLength: 90 }), json),
        )
        .map(([type, id, payload]) => frameOf(type, id, payload)),
      json.map((payload) =>
        frameOf(payload.includes('"type"') ? types.event : types.subscribe, 1, payload),
      ),
    ),
    { minLength: 1, maxLength: 6 },
  );

/** One of `valid`, with one field replaced by any JSON. */
const spoilt = (...valid) =>
  fc
    .tuple(fc.constantFrom(...valid), fc.nat(), fc.jsonValue({ maxDepth: 2 }))
    .map(([fields, pick, value]) => {
      const names = Object.keys(fields);
      return JSON.stringify({ ...fields, [names[pick % names.length]]: value });
    });

describe("random frames", () => {
  it("from a caller are answered or refused as its own fault", async () => {
    const { url, topic, expectUnharmed } = await withBystander();
    const known = [{ topic, partition: 0, offset: "0", leaderEpoch: 0 }];
    const json = spoilt({ ...JSON.parse(requestFor(topic)), known, starts: known, stops: true });
    for (const frames of fc.sample(noisyFrames(json), { seed: 1, numRuns: 300 })) {
      const caller = await openChannels(url);
      for (const frame of frames) caller.socket.send(frame);
      caller.socket.close(1000);
      expect(await caller.closed).toMatch(/^(1000|4400) /);
    }
    await expectUnharmed();
  });

  it("from a bridge end a reader with an error or are ignored, and never give it a record", async () => {
    const place = { topic: "t", partition: 0, topicId: "A".repeat(21) + "Q" };
    const assigned = { type: "assigned", partitions: [{ ...place, exists: true }] };
    const placed = { type: "placed", ...place, feed: 1, offset: "0", end: "9" };
    const error = { code: "X", message: "x" };
    const json = spoilt(
      assigned,
      placed,
      { type: "gap", ...place, reason: "deleted", code: "X", to: "1", end: "9" },
      { type: "failed", ...place, error },
      { type: "refused", error },
      { type: "outage", error },
      { type: "topics", names: ["t"] },
    );
    const scripts = fc.sample(noisyFrames(json), { seed: 2, numRuns: 200 });
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    onTestFinished(() => server.close());
    await once(server, "listening");
    server.on("connection", (socket, request) =>
      socket.once("message", () => {
        for (const event of [assigned, placed])
          socket.send(frameOf(types.event, 1, JSON.stringify(event)));
        socket.send(frameOf(types.select, 1));
        for (const frame of scripts[Number(request.url.slice(1))]) socket.send(frame);
        socket.close(4400, "The script is over");
      }),
    );

    for (const index of scripts.keys()) {
      const bridge = `ws://127.0.0.1:${server.address().port}/${index}`;
      const client = connect({ bridge, retry: { attempts: 0 } });
      expect(await failureOf(take(createReader(client, { topics: "t" }), 1))).toMatchObject({
        name: "KafkaError",
      });
      await client.close();
    }
  });
});
