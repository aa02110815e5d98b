import { once } from "node:events";
import { get } from "node:http";
import { ApiVersions, Fetch, Metadata } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { brokers, connect, createTopic, write } from "../support/kafka.ts";
import { bridgeTo, deadAddress } from "../support/listeners.ts";
import { knock } from "./knock.ts";
import { bridgeProcess, launchBridge, samplesOf } from "./programs.ts";
import { errorsIn, openRaw, tappedBridge } from "./raw.ts";

async function statusOf({ port }, path, headers = {}) {
  const [response] = await once(get({ host: "127.0.0.1", port, path, headers }), "response");
  return response.resume().statusCode;
}

const longPoll = (topic) => ({
  maxWaitMs: 25_000,
  minBytes: 1,
  topics: [{ topic, partitions: [{ partitionMaxBytes: 1000 }] }],
});

describe("the endpoints", () => {
  it("tell being alive from reaching a broker", async () => {
    const [well, cutOff] = [await bridgeTo(), await bridgeTo({ brokers: await deadAddress() })];

    expect([await statusOf(well, "/healthz"), await statusOf(well, "/readyz")]).toEqual([200, 200]);
    expect([await statusOf(cutOff, "/healthz"), await statusOf(cutOff, "/readyz")]).toEqual([
      200, 503,
    ]);
    expect(await statusOf(well, "/")).toBe(426);
  });

  it("show metrics to loopback, or to the holder of their own token", async () => {
    const [plain, guarded] = [
      await bridgeTo(),
      await bridgeTo({ token: "page", metricsToken: "scraper" }),
    ];

    expect(await statusOf(plain, "/metrics")).toBe(200);
    expect(await statusOf(plain, "/metrics", { "x-forwarded-for": "203.0.113.1" })).toBe(401);
    expect(await statusOf(plain, "/metrics", { host: "rebound.example.test" })).toBe(401);
    expect(await statusOf(guarded, "/metrics", { authorization: "Bearer page" })).toBe(401);
    expect(
      await statusOf(guarded, "/metrics", { authorization: "Bearer scraper", via: "proxy" }),
    ).toBe(200);
  });

  it("count connections, refusals, denials and bytes", async () => {
    const { url, port } = await bridgeTo({ token: "secret", policy: { topics: [] } });
    const raw = await openRaw(url, { token: "secret" });
    let received = 0;
    raw.socket.on("message", (message) => (received += message.length));
    await raw.send(Metadata, 1, { topics: [{ name: "a" }] });
    await knock(url);

    await expect
      .poll(async () => samplesOf(await (await fetch(`http://127.0.0.1:${port}/metrics`)).text()))
      .toMatchObject({
        connections: 1,
        'accepted_total{via="websocket"}': 1,
        'refused_total{kind="unauthorized"}': 1,
        'denied_total{api="Metadata"}': 1,
        'bytes_total{direction="from_caller"}': 24,
        'bytes_total{direction="to_caller"}': received,
      });
  });
});

describe("the log", () => {
  it("is a line of JSON for each event, with no secret and no control character", async () => {
    const lines = [];
    const bridge = await bridgeTo({
      logger: { info: (line) => lines.push(line), warn: (line) => lines.push(line) },
      policy: { topics: [] },
      authorize({ token }) {
        if (token !== "hunter2") throw new TypeError(`No such token as ${token}`);
        return true;
      },
    });
    const raw = await openRaw(`${bridge.url}/?key=hunter3`, {
      token: "hunter2",
      headers: { cookie: "id=hunter4" },
    });
    await raw.send(Metadata, 1, { topics: [{ name: "a" }] });
    await knock(bridge.url, { token: "hunter5" });
    await knock(bridge.url, { headers: { origin: 'https://a"\t\u009b' } });
    await bridge.close();

    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { level: "info", event: "opened", caller: "127.0.0.1", via: "websocket", broker: brokers[0] },
      { level: "warn", event: "denied", api: "Metadata", error: "TOPIC_AUTHORIZATION_FAILED" },
      { level: "warn", event: "refused", detail: "It threw TypeError." },
      { level: "warn", event: "refused", kind: "forbidden" },
      { level: "info", event: "closing" },
      { level: "info", event: "closed", bytesFromCaller: 24 },
    ]);
    expect(lines.join()).not.toMatch(/hunter|aHVudGVy|\p{Cc}/u);
  });

  it("leaves out a flood, and says how much", async () => {
    let lines = 0;
    const { url, metrics } = await bridgeTo({
      logger: { warn: () => lines++ },
      policy: { topics: [] },
    });
    const raw = await openRaw(url);
    await Promise.all(Array.from({ length: 3000 }, () => raw.send(Fetch, 4, longPoll("a"))));

    const { dropped_log_lines_total: dropped } = samplesOf(metrics());
    expect([dropped > 0, lines + dropped]).toEqual([true, 3000]);
  });
});

describe.each([
  ["a byte pipe", undefined],
  ["a bridge with a policy", {}],
])("closing %s", (_, policy) => {
  async function midPoll(shutdownMs) {
    const direct = connect();
    const topic = await createTopic(direct, { partitions: 1 });
    await write(direct, topic, ["first"]);
    const { bridge, raw, reached } = await tappedBridge({ policy, timeouts: { shutdownMs } });
    const body = longPoll(topic);
    body.topics[0].partitions[0].fetchOffset = 1n;
    const polling = raw.send(Fetch, 12, body);
    await expect.poll(() => reached.length).toBe(1);
    return { direct, topic, bridge, raw, polling };
  }

  it("takes no new caller, but lets a reply in flight through", async () => {
    const { direct, topic, bridge, raw, polling } = await midPoll(60_000);
    const closing = bridge.close();
    await expect(knock(bridge.url)).rejects.toThrow("ECONNREFUSED");
    expect(await bridge.isReady()).toBe(false);
    await write(direct, topic, ["in flight"]);

    expect(
      Buffer.from((await polling).responses[0].partitions[0].records).includes("in flight"),
    ).toBe(true);
    expect(await raw.closed).toBe("1001 The bridge is shutting down.");
    await closing;
  });

  it("does not wait for a reply beyond its limit", async () => {
    const { bridge, polling } = await midPoll(50);
    await Promise.all([bridge.close(), expect(polling).rejects.toThrow("1001")]);
  });
});

describe("the command", () => {
  it("applies its flags, logs JSON and ends in good order on SIGTERM", async () => {
    const flags = [
      "-b",
      brokers[0],
      "--topics",
      "a,b*",
      "--read-only",
      "--max-connections-per-caller",
      "1",
    ];
    const bridge = await bridgeProcess(flags, { ISOKAFKA_BRIDGE_TOKEN: "secret" });
    const raw = await openRaw(bridge.url, { token: "secret" });
    await raw.send(ApiVersions, 0);

    expect(
      errorsIn(await raw.send(Metadata, 12, { topics: [{ name: "bee" }, { name: "c" }] })),
    ).toEqual([3, 29]);
    expect(await knock(bridge.url, { token: "secret" })).toMatch(/^4429/);
    bridge.child.kill("SIGTERM");
    expect([await raw.closed, await bridge.exited]).toEqual([
      "1001 The bridge is shutting down.",
      [0, null],
    ]);
    expect(
      bridge.stderr
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).event),
    ).toEqual(["denied", "refused"]);
  });

  it.each([
    [["--public"], "--public bridge needs a policy"],
    [["--group-prefix", "web-,"], "No entry may be empty"],
    [["--topics", "a b"], "--topics must be a topic's name"],
  ])("refuses %j", async (flags, advice) => {
    const running = launchBridge(["-b", brokers[0], ...flags]);
    expect([(await running.exited)[0], running.stderr]).toEqual([
      1,
      expect.stringContaining(advice),
    ]);
  });
});
