import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import {
  decodeRequest,
  decodeResponse,
  encodeRequest,
  encodeResponse,
  Heartbeat,
  Produce,
  SaslHandshake,
} from "../../packages/core/src/protocol-entry.ts";
import { FrameSplitter } from "../../packages/core/src/protocol/frame-splitter.ts";
import { createFaultProxy } from "../support/fault-proxy.ts";

const framed = (text) => Buffer.concat([Buffer.of(0, 0, 0, text.length), Buffer.from(text)]);

/** Answers a heartbeat with its generation as the throttle time, and a SCRAM token with the next. */
async function startBroker() {
  const seen = [];
  const server = createServer((socket) => {
    const splitter = new FrameSplitter(2 ** 26, (frame) => {
      if (frame[0] !== 0) return void socket.write(framed(frame[0] === 0x6e ? "r=1" : "v=1"));
      const { api, header, body } = decodeRequest(frame);
      seen.push(body);
      if (body.acks === 0) return;
      socket.write(encodeResponse(api, header, { throttleTimeMs: body.generationId }));
    });
    socket.on("error", () => {}).on("data", (chunk) => splitter.push(chunk));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { seen, port: server.address().port };
}

function dial(port, clientId = "tester") {
  const socket = connect(port, "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  const frames = [];
  const chunks = [];
  const splitter = new FrameSplitter(1000, (frame) => frames.push(frame));
  socket.on("data", (chunk) => {
    chunks.push(chunk);
    splitter.push(chunk);
  });
  const send = (api, version, body) =>
    socket.write(encodeRequest(api, { version, correlationId: 7, clientId }, body));
  return {
    socket,
    frames,
    chunks,
    send,
    closed: new Promise((resolve) => socket.once("close", resolve)),
    beat: (...generations) =>
      generations.forEach((generationId) => send(Heartbeat, 4, { generationId })),
    replies: () => frames.map((frame) => decodeResponse(Heartbeat, 4, frame).body.throttleTimeMs),
  };
}

async function setUp() {
  const broker = await startBroker();
  const proxy = createFaultProxy();
  onTestFinished(proxy.close);
  const port = await proxy.listenFor(1, broker.port);
  return { broker, proxy, port, client: dial(port) };
}

test("relays and logs requests in order, and awaits no reply without acks", async () => {
  const { proxy, client } = await setUp();
  client.beat(1);
  for (const version of [2, 3, 9]) client.send(Produce, version, { acks: 0 });
  client.beat(2);
  await expect.poll(client.replies).toEqual([1, 2]);
  expect(proxy.requests.map(({ version }) => version)).toEqual([4, 2, 3, 9, 4]);
  expect(proxy.requests[4]).toMatchObject({ api: "Heartbeat", body: { generationId: 2 } });
  expect([proxy.openConnections("tester"), proxy.openConnections("other")]).toEqual([1, 0]);
});

test("keeps its port when the target moves", async () => {
  const { proxy, port } = await setUp();
  const moved = await startBroker();
  expect(await proxy.listenFor(1, moved.port)).toBe(port);
  dial(port).beat(1);
  await expect.poll(() => moved.seen).toHaveLength(1);
});

test("lets handlers answer, rewrite and decline, counting only those that act", async () => {
  const { broker, proxy, client } = await setUp();
  const answer = ({ body }) => (body.generationId > 1 ? { throttleTimeMs: 50 } : undefined);
  proxy.intercept(Heartbeat, answer, { times: 1 });
  proxy.intercept("*", ({ cut }) => cut(), { nodeId: 2 });
  proxy.intercept("*", ({ cut }) => cut(), { clientId: "other" });
  proxy.intercept("*", async ({ body, header, forward }) => {
    if (body.generationId === 5) return encodeResponse(Heartbeat, header, { throttleTimeMs: 9 });
    body.generationId *= 10;
    const reply = await forward();
    return reply.throttleTimeMs === 40 ? { throttleTimeMs: 41 } : undefined;
  });
  client.beat(1, 2, 3, 4, 5);
  await expect.poll(client.replies).toEqual([10, 50, 30, 41, 9]);
  expect(broker.seen.map((body) => body.generationId)).toEqual([10, 30, 40]);
});

test.for(["cut", "goSilent"])("loses a reply through %s", async (fault) => {
  const { broker, proxy, client } = await setUp();
  proxy.intercept(Heartbeat, async (exchange) => {
    await exchange.forward();
    exchange[fault]();
  });
  client.beat(1, 2);
  await expect.poll(() => broker.seen).toHaveLength(1);
  await (fault === "cut" ? client.closed : delay(100));
  expect([client.frames.length, broker.seen.length]).toEqual([0, 1]);
  expect(proxy.openConnections()).toBe(fault === "cut" ? 0 : 1);
});

test("forwards a held request after its client has left and its retry has passed", async () => {
  const { broker, proxy, port, client } = await setUp();
  let release;
  const hold = async ({ forward }) => {
    await new Promise((resolve) => (release = resolve));
    await forward();
  };
  proxy.intercept(Heartbeat, hold, { times: 1 });
  client.beat(1);
  await expect.poll(() => release).toBeDefined();
  client.socket.destroy();
  await expect.poll(() => proxy.openConnections()).toBe(0);
  const retry = dial(port);
  retry.beat(2);
  await expect.poll(retry.replies).toEqual([2]);
  release();
  await expect.poll(() => broker.seen.map((body) => body.generationId)).toEqual([2, 1]);
});

test("holds writers back while silent, and loses nothing", async () => {
  const { broker, proxy, client } = await setUp();
  proxy.setSilent(true);
  const topicData = [{ partitionData: [{ records: new Uint8Array(40_000_000) }] }];
  client.send(Produce, 9, { acks: 0, topicData });
  client.beat(1);
  await delay(300);
  expect(client.socket.writableLength).toBeGreaterThan(0);
  expect(broker.seen).toHaveLength(0);
  proxy.setSilent(false);
  await expect.poll(client.replies).toEqual([1]);
});

test("refuses connections until it is reset, and cuts replies into pieces", async () => {
  const { proxy, port, client } = await setUp();
  proxy.setRefusing(true, 1);
  await Promise.all([client.closed, dial(port).closed]);
  proxy.reset();
  proxy.rechunk(1);
  const later = dial(port);
  later.beat(1);
  await expect.poll(later.replies).toEqual([1]);
  expect(later.chunks.length).toBeGreaterThan(4);
});

test("passes bare SASL tokens, then reads requests again", async () => {
  const { proxy, client } = await setUp();
  client.send(SaslHandshake, 0, { mechanism: "SCRAM-SHA-256" });
  client.socket.write(Buffer.concat([framed("n,,n=app"), framed("c=biws")]));
  client.beat(1);
  await expect.poll(() => client.frames).toHaveLength(4);
  expect(proxy.requests.map(({ api }) => api)).toEqual(["SaslHandshake", "Heartbeat"]);
});

test.for(["reset", "close"])("rethrows a handler's failure from %s", async (method) => {
  const { proxy, client } = await setUp();
  proxy.intercept("*", () => Promise.reject(new Error("a mistake in the test")));
  client.beat(1);
  await client.closed;
  await expect(async () => proxy[method]()).rejects.toThrow("a mistake in the test");
});
