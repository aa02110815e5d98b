import { createConsumer, createProducer, createReader } from "isokafka";
import { Heartbeat, JoinGroup, SaslAuthenticate } from "isokafka/protocol";
import { describe, expect, it, onTestFinished } from "vitest";
import { systemClock } from "../../packages/core/src/base/clock.ts";
import { runScript } from "../support/child.ts";
import { createFaultProxy } from "../support/fault-proxy.ts";
import {
  brokers,
  connect,
  createTopic,
  follow,
  secured,
  take,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { bridgeTo, deadAddress, listen } from "../support/listeners.ts";
import { behindProxy } from "../support/proxied.ts";

/** Runs a program that must end by itself, in which any unhandled rejection is fatal. */
function runToExit(options, body, flags = []) {
  const source = `
    import * as kafka from "isokafka";
    import { setTimeout as sleep } from "node:timers/promises";
    const { via, ...options } = ${JSON.stringify(options)};
    const client = kafka.createClient({ ...options, rewriteAddress: via && (() => via), timeouts: { connectMs: 6e5, requestMs: 6e5, firstContactMs: 6e5 } });
    ${body}`;
  return runScript(source, { flags, timeoutMs: 60_000 });
}

const useEverythingThenClose = (topic) => `
  const drain = async (source) => { for await (const record of source); };
  const work = [
    kafka.createProducer(client).send({ topic: "${topic}", value: "x" }),
    kafka.createAdmin(client).listTopics(),
    drain(kafka.createReader(client, { topics: "${topic}", maxWaitMs: 6e5 })),
    drain(kafka.createConsumer(client, { group: "${topic}", topics: "${topic}", maxWaitMs: 6e5 })),
    drain(kafka.createShareConsumer(client, { group: "shared-${topic}", topics: "${topic}" })),
  ];
  const settled = Promise.allSettled(work);
  await sleep(700);
  await client.close({ signal: AbortSignal.timeout(300) }).catch(() => {});
  console.log((await settled).length, client.status);`;

async function silentAt(api, address = brokers[0]) {
  const proxy = createFaultProxy();
  onTestFinished(() => proxy.close());
  proxy.intercept(api, ({ goSilent }) => goSilent());
  return {
    brokers: address,
    via: { host: "127.0.0.1", port: await proxy.listenFor(1, Number(address.split(":")[1])) },
  };
}

describe("a process ends by itself", () => {
  it.each([
    ["a long poll", () => ({ brokers })],
    ["a long poll through a bridge", async () => ({ bridge: (await bridgeTo()).url })],
    ["a backoff", async () => ({ brokers: await deadAddress(), retry: { backoffMs: 600_000 } })],
    ["connecting", async () => ({ brokers: (await listen()).address })],
    ["connecting to a bridge", async () => ({ bridge: `ws://${(await listen()).address}` })],
    [
      "SASL",
      async () => ({
        ...(await silentAt(SaslAuthenticate, secured.addresses.SASL_PLAINTEXT)),
        sasl: { mechanism: "plain", ...secured.user },
      }),
    ],
    ["a join", () => silentAt(JoinGroup)],
    ["a heartbeat", () => silentAt(Heartbeat)],
  ])("after closing during %s", async (_, optionsOf) => {
    const topic = await createTopic(connect());
    expect(await runToExit(await optionsOf(), useEverythingThenClose(topic))).toBe("5 closed\n");
  });

  it("when close is forgotten, once its sends are done and its loop is left", async () => {
    const topic = await createTopic(connect());
    const body = `
      void kafka.createProducer(client).send({ topic: "${topic}", value: "unawaited" });
      for await (const { value } of kafka.createReader(client, { topics: "${topic}", from: "earliest", value: kafka.text })) {
        console.log(value);
        break;
      }`;
    expect(await runToExit({ brokers }, body)).toBe("unawaited\n");
  });

  it("but not while a loop waits on paused partitions", async () => {
    const topic = await createTopic(connect());
    const body = `
      const reader = kafka.createReader(client, { topics: "${topic}" });
      reader.pause();
      setTimeout(() => reader.close(), 1000).unref();
      for await (const record of reader);
      console.log("ended by close");`;
    expect(await runToExit({ brokers }, body)).toBe("ended by close\n");
  });
});

describe("waiting", () => {
  /** A clock that counts its timers. */
  function countingClock() {
    const live = new Set();
    const counts = { rung: 0, live };
    const setTimer = (callback, delayMs, background) => {
      const cancel = systemClock.setTimer(
        () => (counts.rung++, live.delete(cancel), callback()),
        delayMs,
        background,
      );
      live.add(cancel);
      return () => (live.delete(cancel), cancel());
    };
    return { counts, clock: { ...systemClock, setTimer } };
  }

  it("with everything paused or no broker in reach takes few wake-ups, and close leaves no timer", async () => {
    const { counts, clock } = countingClock();
    const { proxy, client, topic, sent } = await behindProxy({ clock, retry: { backoffMs: 200 } });
    const [paused, cutOff] = [
      createReader(client, { topics: topic }),
      createReader(client, { topics: topic }),
    ];
    const consumer = createConsumer(client, { group: uniqueName(), topics: topic });
    await createProducer(client).send({ topic, value: "x" });
    paused.pause();
    consumer.pause();
    await Promise.all([paused, cutOff, consumer].map((each) => (follow(each), each.ready())));
    proxy.setRefusing(true);
    const before = counts.rung + sent("Metadata").length;
    await new Promise((resolve) => setTimeout(resolve, 1000));

    expect(counts.rung + sent("Metadata").length - before).toBeLessThan(40);
    proxy.setRefusing(false);
    await client.close();
    await expect.poll(() => counts.live.size).toBe(0);
  });

  it("takes timeouts of Infinity, and options left undefined", async () => {
    const never = {
      connectMs: Infinity,
      requestMs: Infinity,
      deliveryMs: Infinity,
      operationMs: Infinity,
      idleMs: Infinity,
      firstContactMs: undefined,
    };
    const client = connect({
      timeouts: never,
      metadataMaxAgeMs: Infinity,
      retry: { attempts: undefined },
    });
    const topic = await createTopic(client);
    await write(client, topic, ["x"], { lingerMs: undefined });

    expect(
      await take(
        createReader(client, { topics: topic, from: "earliest", maxWaitMs: undefined }),
        1,
      ),
    ).toHaveLength(1);
  });

  it("leaves nothing on the heap or on a signal that thousands of waits share", async () => {
    const topic = await createTopic(connect(), { partitions: 1 });
    const body = `
      const { getEventListeners } = await import("node:events");
      const { signal } = new AbortController();
      const producer = kafka.createProducer(client);
      const reader = kafka.createReader(client, { topics: "${topic}", from: "earliest" });
      const loop = reader.records({ signal });
      const heapAfter = async (rounds) => {
        for (let round = 0; round < rounds; round++) await Promise.all([producer.send({ topic: "${topic}", value: "x" }, { signal }), loop.next()]);
        gc();
        return process.memoryUsage().heapUsed;
      };
      const [first, second] = [await heapAfter(1500), await heapAfter(3000)];
      await loop.return();
      console.log(JSON.stringify({ perRound: (second - first) / 3000, listeners: getEventListeners(signal, "abort").length }));
      await client.close();`;
    const { perRound, listeners } = JSON.parse(
      await runToExit({ brokers }, body, ["--expose-gc", "--no-opt", "--no-sparkplug"]),
    );

    expect(perRound).toBeLessThan(48);
    expect(listeners).toBe(0);
  });
});
