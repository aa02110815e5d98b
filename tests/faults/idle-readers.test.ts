import { setTimeout as sleep } from "node:timers/promises";
import { createClient, createReader, text } from "isokafka";
import { Fetch } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { runScript } from "../support/child.ts";
import {
  brokers,
  collect,
  connect,
  createTopic,
  failureOf,
  follow,
  numbered,
  range,
  take,
  valuesOf,
  write,
} from "../support/kafka.ts";
import { behindProxy, editReply, errorCodes } from "../support/proxied.ts";

const readerOf = (client, topic, options = {}) =>
  createReader(client, { topics: topic, from: "earliest", value: text, ...options });

describe("a reader with no loop", () => {
  async function withRecords() {
    const setUp = await behindProxy({}, { partitions: 1 });
    await write(setUp.direct, setUp.topic, numbered(3));
    const sessions = new Set();
    setUp.proxy.intercept(
      Fetch,
      editReply(({ sessionId }) => sessionId && sessions.add(sessionId)),
    );
    const refusalOf = async (sessionId) =>
      (await setUp.direct.request(Fetch, { sessionId, sessionEpoch: 999 })).errorCode;
    const expectReleased = async (count) => {
      expect(sessions.size).toBe(count);
      await expect.poll(() => setUp.proxy.openConnections()).toBe(1);
      await expect
        .poll(() => Promise.all(Array.from(sessions, refusalOf)))
        .toEqual(Array(count).fill(errorCodes.FETCH_SESSION_ID_NOT_FOUND));
    };
    return { ...setUp, expectReleased };
  }

  it("holds no connection or fetch session once it has reached its end", async () => {
    const { client, topic, expectReleased } = await withRecords();
    for (const _ of range(10))
      expect(await collect(readerOf(client, topic, { until: "end" }))).toHaveLength(3);
    await expectReleased(10);
  });

  it.each([
    ["was left during a long poll", () => {}],
    ["was closed", (reader) => reader.close()],
  ])("holds none after it %s", async (_, end) => {
    const { client, topic, expectReleased } = await withRecords();
    const reader = readerOf(client, topic, { maxWaitMs: 600_000 });
    await failureOf(collect(reader.records({ signal: AbortSignal.timeout(1000) })));
    await end(reader);
    await expectReleased(1);
  });

  it("goes on where it was, and finds partitions that came meanwhile", async () => {
    const { client, direct, topic, expectReleased } = await withRecords();
    const reader = readerOf(client, new RegExp(`^${topic}`));
    expect(valuesOf(await take(reader, 2))).toEqual(["0", "1"]);
    await expectReleased(1);
    await write(direct, topic, ["3"]);
    await write(client, await createTopic(client, { name: `${topic}-2` }), ["other"]);

    expect(valuesOf(await take(reader, 3)).sort()).toEqual(["2", "3", "other"]);
  });

  it("is collected if it is dropped, although its client and its signal live on", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1 });
    await write(client, topic, ["a"]);
    const source = `
      import { createClient, createReader } from "isokafka";
      import { setTimeout as sleep } from "node:timers/promises";
      const client = createClient({ brokers: ${JSON.stringify(brokers)} });
      const { signal } = (globalThis.kept = new AbortController());
      async function readOne() {
        const value = { deserialize: () => 0 };
        for await (const _ of createReader(client, { topics: "${topic}", from: "earliest", value, signal })) break;
        return new WeakRef(value);
      }
      const held = await readOne();
      // In a function of its own, or this module would itself hold what it looks at.
      const isKept = () => held.deref() !== undefined;
      for (let tries = 0; tries < 100 && isKept(); tries++) await sleep(100).then(() => gc());
      console.log(isKept() ? "kept" : "collected", client.status);`;
    expect(await runScript(source, { flags: ["--expose-gc"] })).toBe("collected live\n");
  });

  it("is closed with its client", async () => {
    const client = createClient({ brokers });
    const reader = readerOf(client, await createTopic(client));
    await reader.ready();
    await sleep(1200);
    await client.close();

    expect(await collect(reader)).toEqual([]);
    expect(() => reader.seek("earliest")).toThrow("closed");
  });
});

describe("a reader's signal", () => {
  it("rejects its loop and every later one, even in the middle of a batch", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1 });
    await write(client, topic, numbered(5));
    const stop = new AbortController();
    const reader = readerOf(client, topic, { signal: stop.signal });
    const seen = [];
    const error = await failureOf(
      (async () => {
        for await (const { value } of reader) if (seen.push(value) === 2) stop.abort("enough");
      })(),
    );

    expect([seen, error.code, error.cause]).toEqual([["0", "1"], "ABORTED", "enough"]);
    expect(await failureOf(collect(reader))).toMatchObject({ code: "ABORTED" });
    expect(await failureOf(reader.ready())).toMatchObject({ code: "ABORTED" });
  });

  it("ends a loop that waits, and its connection", async () => {
    const { proxy, client, topic, sent } = await behindProxy();
    const stop = new AbortController();
    const loop = follow(readerOf(client, topic, { signal: stop.signal, maxWaitMs: 600_000 }));
    await expect.poll(() => sent("Fetch").length).toBe(1);
    stop.abort();

    expect(await failureOf(loop.done)).toMatchObject({ code: "ABORTED" });
    await expect.poll(() => proxy.openConnections()).toBe(1);
  });
});
