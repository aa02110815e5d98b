import { createAdmin, createReader, text } from "isokafka";
import { startBridge } from "isokafka/bridge";
import { describe, expect, it } from "vitest";
import {
  brokers,
  connect,
  createTopic,
  failureOf,
  follow,
  numbered,
  write,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { knock } from "./knock.ts";

describe("an authorize hook", () => {
  it("gives each caller a policy of its own, or else the bridge's", async () => {
    const direct = connect();
    const [own, common] = [await createTopic(direct), await createTopic(direct)];
    const { url } = await bridgeTo({
      policy: { topics: [common] },
      authorize: async ({ token }) => token === "guest" || { policy: { topics: [own] } },
    });
    const topicsFor = (token) => createAdmin(connect({ bridge: { url, token } })).listTopics();

    await expect.poll(() => topicsFor("member")).toEqual([own]);
    await expect.poll(() => topicsFor("guest")).toEqual([common]);
  });

  it.each([
    ["ends a connection when its grant does", false, ['dropped_total{kind="expired"}']],
    ["has a socket with channels renew its grant", true, []],
  ])("%s, and the client reads on with a new token", async (_, shared, drops) => {
    const direct = connect();
    const topic = await createTopic(direct, { partitions: 1 });
    const seen = [];
    const { url, metrics } = await bridgeTo({
      authorize: ({ token }) =>
        !seen.includes(token) && {
          expiresAt: new Date(Date.now() + (shared ? 3000 : 400) * seen.push(token)),
        },
    });
    let issued = 0;
    const client = connect({ bridge: { url, token: async () => `token-${++issued}`, shared } });
    const reading = follow(
      createReader(client, { topics: [topic], from: "earliest", value: text }),
    );
    await write(direct, topic, numbered(5));
    await expect.poll(reading.values).toEqual(numbered(5));

    const before = seen.length;
    await expect.poll(() => seen.length).toBeGreaterThan(before);
    await write(direct, topic, numbered(5, 5));
    await expect.poll(reading.values).toEqual(numbered(10));
    expect(metrics().match(/dropped_total\{.*\}/g) ?? []).toEqual(drops);
  });

  it.each([
    [false, /^4401 Access was denied/],
    ["yes", /^4401 Access was denied/],
    [{ expiresAt: 1 }, /^4401 Access has expired/],
    [{ expiresAt: new Date(Number.NaN) }, /^4503/],
    [{ polcy: { readOnly: true } }, /^4503/],
    [{ policy: { readonly: true } }, /^4503/],
    [{ policy: null }, /^4503/],
  ])("that gives %o refuses with %s", async (verdict, outcome) => {
    expect(await knock((await bridgeTo({ authorize: () => verdict })).url)).toMatch(outcome);
  });
});

describe("a public bridge", () => {
  it("serves callers behind a proxy with no token, but only listed origins", async () => {
    const { url } = await bridgeTo({
      public: true,
      policy: { readOnly: true },
      origins: ["https://app.example.test"],
    });
    const from = (origin) => knock(url, { headers: { origin, "x-forwarded-for": "203.0.113.1" } });

    expect(await from("https://app.example.test")).toBe("answered");
    expect(await from("https://other.example.test")).toMatch(/^4403/);
  });
});

describe("starting a bridge", () => {
  it.each([
    [{ public: true }, "needs a `policy`"],
    [{ public: true, policy: {}, token: "secret" }, "only one of"],
    [{ sasl: { mechanism: "plain", username: "app", password: "secret" } }, "holds credentials"],
    [{ tls: { pfx: new Uint8Array(1) } }, "holds credentials"],
    [{ policy: { topic: ["a"] } }, 'Did you mean "topics"'],
    [{ policy: { topics: ["^orders.+"] } }, 'with "*" for any text'],
    [{ policy: { readOnly: true, manageTopics: true } }, "both readOnly and manageTopics"],
    [{ trustedProxies: ["10.0.0.0/33"] }, "trustedProxies[0] must be"],
    [{ https: { cert: "cert.pem", key: "key.pem" } }, "rather than its path"],
    [{ timeouts: { idle: 5 } }, 'Did you mean "idleMs"'],
  ])("with %o fails, saying: %s", async (options, advice) => {
    expect((await failureOf(startBridge({ brokers, port: 0, ...options }))).message).toContain(
      advice,
    );
  });
});
