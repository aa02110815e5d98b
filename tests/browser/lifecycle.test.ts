import { describe, expect, it } from "vitest";
import {
  connect,
  createTopic,
  numbered,
  range,
  readValues,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { usePages } from "../support/page.ts";
import { networkTo, tailIn } from "./lifecycle-support.ts";

const openPage = usePages();

/** Longer than any test, so that only the page's own events can end a dead connection. */
const patient = { timeouts: { requestMs: 3_600_000 }, metadataMaxAgeMs: 3_600_000 };

async function openWorker() {
  const page = await openPage();
  const started = page.waitForEvent("worker");
  await page.evaluate(async () => {
    const source = `import * as kafka from "${location.origin}/isokafka.js";
      globalThis.kafka = kafka;
      postMessage("ready");`;
    const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
    globalThis.worker = new Worker(url, { type: "module" });
    await new Promise((resolve) => (worker.onmessage = resolve));
  });
  return started;
}

describe("a Web Worker", () => {
  it("produces, and reads through a lazily loaded codec", async () => {
    const worker = await openWorker();
    const tail = await tailIn(worker);
    await worker.evaluate(
      (topic) => kafka.createProducer(client, { compression: "lz4" }).send({ topic, value: "own" }),
      tail.topic,
    );

    await expect.poll(() => tail.read("seen")).toEqual([...numbered(100), "own"]);
    expect(await readValues(connect(), tail.topic)).toEqual([...numbered(100), "own"]);
    expect(await worker.evaluate(() => typeof document)).toBe("undefined");
  });

  it("recovers after a sleep that killed its sockets", async () => {
    const worker = await openWorker();
    const tail = await tailIn(worker, patient);
    tail.network.killConnections();
    await tail.writeMore();
    // This is all that a script sees of sleep: the wall clock has moved on, and its own has not.
    await worker.evaluate(() => {
      const wallTime = Date.now;
      Date.now = () => wallTime() + 600_000;
    });

    await tail.expectCaughtUp();
    await expect.poll(() => tail.network.held()).not.toContain("dead");
  });
});

describe.each([
  ["that subscribes", true],
  ["that fetches for itself", false],
])("a tailing page %s", (_, shared) => {
  it("reports each state, and resumes without gap or duplicate after being offline", async () => {
    const page = await openPage();
    const tail = await tailIn(page, { ...patient, shared });
    tail.network.killConnections();
    await page.context().setOffline(true);
    await tail.writeMore();
    await expect.poll(tail.status).toBe("reconnecting");
    await page.context().setOffline(false);

    await tail.expectCaughtUp();
    await page.evaluate(() => client.close());
    expect(await tail.read("statuses")).toEqual([
      "connecting",
      "live",
      "reconnecting",
      "live",
      "closed",
    ]);
  });

  it("keeps a connection that still answers when the network changes", async () => {
    const page = await openPage();
    const tail = await tailIn(page, { ...patient, shared });
    await page.evaluate(() => dispatchEvent(new Event("offline")));
    await tail.writeMore();

    await tail.expectCaughtUp();
    expect(await tail.read("losses")).toEqual([]);
    expect(await tail.read("statuses")).toEqual(["connecting", "live"]);
  });

  it("gives up on a silent bridge, and holds no socket from the outage afterwards", async () => {
    const page = await openPage();
    const timeouts = { requestMs: 1500, connectMs: 700 };
    const { network, ...tail } = await tailIn(page, { timeouts, shared });
    const attempts = network.attempts();
    network.setSilent(true);
    await tail.writeMore();
    await expect.poll(tail.status).toBe("reconnecting");
    await expect.poll(network.attempts).toBeGreaterThanOrEqual(attempts + 3);
    network.setSilent(false);

    await tail.expectCaughtUp();
    await expect.poll(network.held).not.toContain("dead");
    // Without channels, one each for the seed, the broker's metadata and its fetches.
    await expect.poll(() => network.held().length).toBeLessThanOrEqual(shared ? 1 : 3);
    await page.evaluate(() => client.close());
    await expect.poll(network.held).toEqual([]);
  });
});

describe("a hidden tab whose timers never fire", () => {
  it("is sent its records", async () => {
    const page = await openPage();
    await page.evaluate(() => void (globalThis.setTimeout = () => 0));
    const tail = await tailIn(page);
    await tail.writeMore();

    await tail.expectCaughtUp();
    expect(await tail.read("losses")).toEqual([]);
  });

  it("refreshes and retries, if it fetches for itself", async () => {
    const page = await openPage();
    await page.evaluate(() => void (globalThis.setTimeout = () => 0));
    const tail = await tailIn(page, {
      shared: false,
      metadataMaxAgeMs: 200,
      timeouts: { unknownTopicMs: 500 },
    });
    const lookUps = async () =>
      (await tail.read("replies")).filter((api) => api === "Metadata").length;

    await expect.poll(lookUps).toBeGreaterThan((await lookUps()) + 3);
    // An unknown topic is asked for again after a backoff, which only the tail's replies can end.
    await page.evaluate((topic) => {
      const describing = kafka.createAdmin(client).describeTopics([topic]);
      describing.catch((error) => (globalThis.outcome = error.code));
    }, uniqueName());
    await expect.poll(() => tail.read("outcome")).toBe("UNKNOWN_TOPIC_OR_PARTITION");
    await tail.writeMore();
    await tail.expectCaughtUp();
    expect(await tail.read("losses")).toEqual([]);
  });
});

describe("a page's memory", () => {
  it("takes in no more of a backlog once its loop stops asking", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1 });
    const backlog = range(400).map(() => "x".repeat(10_000));
    await write(client, topic, backlog, { batchRecords: 2 });
    const page = await openPage();

    const outcome = await page.evaluate(
      async ({ bridge, name }) => {
        const inPage = kafka.createClient({ bridge: { url: bridge, shared: false } });
        let fetchedBytes = 0;
        inPage.on("request", (reply) => {
          if (reply.api === "Fetch") fetchedBytes += reply.responseBytes;
        });
        /** Each of these round trips is a chance for another fetch. */
        const idle = async () => {
          for (let trip = 0; trip < 50; trip++) await kafka.refreshMetadata(inPage, [name]);
          return fetchedBytes;
        };
        const limits = { maxBytes: 50_000, maxBufferedBytes: 200_000 };
        const reader = kafka.createReader(inPage, { topics: [name], from: "earliest", ...limits });
        let whileStalled;
        for await (const _ of reader) {
          whileStalled = await idle();
          break;
        }
        const afterLeaving = await idle();
        let count = 1;
        for await (const _ of reader) if (++count === 400) break;
        return { whileStalled, afterLeaving, inAll: fetchedBytes };
      },
      { bridge: (await bridgeTo()).url, name: topic },
    );

    expect(outcome.whileStalled).toBeLessThan(300_000);
    expect(outcome.afterLeaving).toBeLessThan(300_000);
    expect(outcome.inAll).toBeGreaterThan(4_000_000);
  });

  it.each([true, false])(
    "holds back unacknowledged writes while the bridge reads nothing, shared: %s",
    async (shared) => {
      const topic = await createTopic(connect(), { partitions: 1 });
      const network = await networkTo((await bridgeTo()).port);
      const page = await openPage();
      await page.evaluate(
        async ({ bridge, name }) => {
          const inPage = kafka.createClient({ bridge, timeouts: { requestMs: 1000 } });
          const producer = kafka.createProducer(inPage, { acks: "none" });
          const send = () => producer.send({ topic: name, value: new Uint8Array(500_000) });
          await send();
          Object.assign(globalThis, { inPage, send });
        },
        { bridge: { url: network.url, shared }, name: topic },
      );
      network.stopReading();

      const outcome = await page.evaluate(async () => {
        const stalled = new Promise((resolve) => inPage.on("disconnect", resolve));
        let sent = 0;
        const flood = async () => {
          for (; sent < 200; sent++) await send();
          return "took 100 MB";
        };
        return Promise.race([flood().catch(() => stalled), stalled]).then((result) => ({
          message: result.error?.message ?? result,
          sent,
        }));
      });
      // A socket with channels has a deadline of its own, from the last frame heard, which may come first.
      const silence = shared
        ? /was silent for 1000 ms after a write|^The bridge was silent for \d+ ms/
        : /was silent for 1000 ms after a write/;
      expect(outcome.message).toMatch(silence);
      // A tunnel's credit is 1 MiB.
      expect(outcome.sent).toBeLessThan(shared ? 5 : 200);
    },
  );
});
