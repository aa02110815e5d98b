import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import {
  createProducer,
  createReader,
  inspectBrokers,
  recentErrors,
  text,
  topicExists,
} from "isokafka";
import { SaslAuthenticate } from "isokafka/protocol";
import { describe, expect, it, onTestFinished } from "vitest";
import { systemClock } from "../../packages/core/src/base/clock.ts";
import { createFaultProxy } from "../support/fault-proxy.ts";
import {
  bytesOf,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  numbered,
  readValues,
  secured,
  write,
} from "../support/kafka.ts";
import { editReply, errorCodes } from "../support/proxied.ts";

const { addresses, user, certificates } = secured;

function unsignedToken(lifetimeSeconds = 3600, sub = user.username) {
  const now = Date.now() / 1000;
  const parts = [{ alg: "none" }, { sub, iat: now - 1, exp: now + lifetimeSeconds }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".")}.`;
}

const logIn = (sasl, options = {}) =>
  connect({ brokers: addresses.SASL_PLAINTEXT, sasl, ...options });

async function proxyTo(address) {
  const proxy = createFaultProxy();
  onTestFinished(() => proxy.close());
  const port = await proxy.listenFor(1, Number(address.split(":")[1]));
  return { proxy, rewriteAddress: () => ({ host: "127.0.0.1", port }) };
}

describe("OAUTHBEARER", () => {
  it("asks its provider for each connection, and sends extensions", async () => {
    const { proxy, rewriteAddress } = await proxyTo(addresses.SASL_PLAINTEXT);
    const asked = [];
    const token = async ({ host, port }) => {
      asked.push(`${host}:${port}`);
      return { token: unsignedToken(), extensions: { pool: "p-1" } };
    };
    const client = logIn(
      { mechanism: "oauthbearer", token, extensions: { logicalCluster: "c-1" } },
      { rewriteAddress },
    );
    const topic = await createTopic(client);
    await write(client, topic, ["in"]);

    expect(await readValues(client, topic)).toEqual(["in"]);
    expect(asked).toEqual([addresses.SASL_PLAINTEXT, addresses.SASL_PLAINTEXT]);
    const sent = Buffer.from(
      proxy.requests.find(({ api }) => api === "SaslAuthenticate").body.authBytes,
    ).toString();
    expect(sent.split("\u0001").slice(2)).toEqual(["logicalCluster=c-1", "pool=p-1", "", ""]);
  });

  it("is refused an expired token, with the broker's reason", async () => {
    const error = await failureOf(
      topicExists(logIn({ mechanism: "oauthbearer", token: unsignedToken(-0.5) }), "any"),
    );
    expect(error).toMatchObject({
      code: "SASL_AUTHENTICATION_FAILED",
      retriable: false,
      message: expect.stringContaining("invalid_token"),
    });
  });

  it("tries again when its provider fails", async () => {
    let calls = 0;
    const token = () =>
      ++calls < 3 ? Promise.reject("the identity provider is down") : unsignedToken();
    expect(await topicExists(logIn({ mechanism: "oauthbearer", token }), "any")).toBe(false);
  });
});

describe("a mechanism of one's own", () => {
  it("is given the broker's address and an exchange", async () => {
    const seen = [];
    const authenticate = async ({ host, port, exchange }) => {
      seen.push(`${host}:${port}`);
      await exchange(bytesOf(`\0${user.username}\0${user.password}`));
    };
    expect(await topicExists(logIn({ mechanism: { name: "PLAIN", authenticate } }), "any")).toBe(
      false,
    );
    expect(seen).toEqual([addresses.SASL_PLAINTEXT]);
  });
});

describe("a refusal", () => {
  it("of the mechanism lists those on offer", async () => {
    const client = connect({
      brokers: addresses.SASL_SSL,
      tls: { ca: certificates.ca },
      sasl: { mechanism: "plain", ...user },
    });
    expect(await failureOf(topicExists(client, "any"))).toMatchObject({
      code: "UNSUPPORTED_SASL_MECHANISM",
      message: expect.stringContaining("It offers SCRAM-SHA-512."),
    });
  });

  it("comes from us when the broker's SCRAM signature is wrong", async () => {
    const { proxy, rewriteAddress } = await proxyTo(addresses.SASL_PLAINTEXT);
    const forge = (reply) => {
      if (reply.authBytes[0] === "v".charCodeAt(0))
        reply.authBytes = bytesOf(`v=${Buffer.alloc(32).toString("base64")}`);
    };
    proxy.intercept(SaslAuthenticate, editReply(forge));
    const error = await failureOf(
      topicExists(logIn({ mechanism: "scram-sha-256", ...user }, { rewriteAddress }), "any"),
    );

    expect(error).toMatchObject({
      code: "AUTHENTICATION_FAILED",
      message: expect.stringContaining("signature is wrong"),
    });
    expect(proxy.requests.map(({ api }) => api)).not.toContain("Metadata");
  });

  it.each([
    (secret) => ({ mechanism: "plain", username: "app", password: secret }),
    (secret) => ({ mechanism: "scram-sha-512", username: "app", password: secret }),
    (secret) => ({ mechanism: "oauthbearer", token: secret }),
  ])("shows no secret in errors, events, logs or snapshots (%#)", async (saslWith) => {
    const secret = "s3cr3tValue";
    const lines = [];
    const log = (line) => lines.push(line);
    const client = logIn(saslWith(secret), { logger: { debug: log, info: log, warn: log } });
    const events = ["connect", "disconnect", "request", "retry", "warning"].map((name) =>
      eventsOf(client, name),
    );
    const error = await failureOf(topicExists(client, "any"));

    const everything = inspect(
      [
        client,
        error,
        JSON.stringify(error),
        events,
        lines,
        inspectBrokers(client),
        recentErrors(client),
      ],
      { depth: null, showHidden: true },
    );
    expect(everything).toContain("SaslAuthenticate");
    expect(everything).not.toContain(secret);
  });
});

describe('a login that is refused with MSK\'s "Too many connects"', () => {
  async function refusedWith(errorMessage) {
    const { proxy, rewriteAddress } = await proxyTo(addresses.SASL_PLAINTEXT);
    const refusal = { errorCode: errorCodes.SASL_AUTHENTICATION_FAILED, errorMessage };
    proxy.intercept(SaslAuthenticate, () => refusal, { times: 3 });
    const options = { rewriteAddress, retry: { backoffMs: 5 }, timeouts: { firstContactMs: 0 } };
    return topicExists(logIn({ mechanism: "plain", ...user }, options), "any");
  }

  it("is tried again, for longer than an address that never answers", async () => {
    expect(await refusedWith("[5e3c]: Too many connects")).toBe(false);
  });

  it("is the only refusal that is", async () => {
    expect(await failureOf(refusedWith("[5e3c]: Access denied"))).toMatchObject({
      code: "SASL_AUTHENTICATION_FAILED",
      retriable: false,
    });
  });
});

describe("re-authentication", () => {
  const withTokens = (seconds) => ({
    brokers: addresses.SASL_PLAINTEXT,
    sasl: { mechanism: "oauthbearer", token: () => unsignedToken(seconds) },
  });

  /** Produces and long-polls until sessions have been renewed so often on open connections. */
  async function underLoad(options, renewals) {
    const topic = await createTopic(connect());
    const client = connect(options);
    const [requests, connects, disconnects] = ["request", "connect", "disconnect"].map((name) =>
      eventsOf(client, name),
    );
    const loop = follow(createReader(client, { topics: topic, from: "earliest", value: text }));
    const producer = createProducer(client, { batchRecords: 5 });

    let written = 0;
    const renewed = () =>
      requests.filter(({ api }) => api === "SaslHandshake").length - connects.length;
    while (renewed() < renewals) {
      await producer.sendMany(
        numbered(25, (written += 25) - 25).map((value) => ({ topic, partition: 0, value })),
      );
      await sleep(5);
    }
    await expect.poll(() => loop.error ?? loop.records.length).toBe(written);
    expect(loop.values()).toEqual(numbered(written));
    return disconnects.map(({ error }) => error.code);
  }

  it("under load loses no request and no connection", async () => {
    expect(await underLoad({ ...withTokens(6), retry: { attempts: 0 } }, 4)).toEqual([]);
  });

  it.each([
    [
      "a session of two seconds",
      () => ({ brokers: addresses.SASL_REAUTH, sasl: { mechanism: "scram-sha-512", ...user } }),
    ],
    ["tokens about to expire", () => withTokens(1.4)],
  ])("with %s loses no record, and is never refused for coming too soon", async (_, optionsOf) => {
    // A broker that stalls for half a second finds such a session over, and hangs up as it should.
    const endings = await underLoad(optionsOf(), 6);
    expect(endings.filter((code) => code !== "CONNECTION_LOST")).toEqual([]);
    expect(endings.length).toBeLessThan(3);
  });

  /** A client whose session is due for renewal, after which it logs in with `nextToken`. */
  async function dueForRenewal(nextToken) {
    const topic = await createTopic(connect());
    let token = () => unsignedToken(20);
    // Only the client's time jumps, so the session is still good on the broker.
    let leadMs = 0;
    const clock = { ...systemClock, now: () => performance.now() + leadMs };
    const client = logIn({ mechanism: "oauthbearer", token: () => token() }, { clock });
    const producer = createProducer(client);
    const send = (value) => producer.send({ topic, partition: 0, value });
    await send("before");
    token = nextToken;
    leadMs = 15_000;
    return { topic, send, disconnects: eventsOf(client, "disconnect") };
  }

  it("as another user goes on over a new connection", async () => {
    const { topic, send, disconnects } = await dueForRenewal(() => unsignedToken(3600, "other"));
    await send("after");

    expect(await readValues(connect(), topic)).toEqual(["before", "after"]);
    expect(disconnects).toMatchObject([{ error: { code: "CONNECTION_LOST" } }]);
    expect(disconnects[0].error.message).toContain("Cannot change principals");
  });

  it("with bad credentials is final once a new connection is refused too", async () => {
    let logins = 0;
    const { send } = await dueForRenewal(() => (logins++, unsignedToken(-60)));

    expect(await failureOf(send("after"))).toMatchObject({
      code: "SASL_AUTHENTICATION_FAILED",
      outcome: "not-written",
      retriable: false,
    });
    expect(logins).toBeGreaterThan(1);
  });

  it("is not set off by a session of thirty days", async () => {
    const client = logIn({ mechanism: "oauthbearer", token: unsignedToken(30 * 86_400) });
    const requests = eventsOf(client, "request");
    for (const name of numbered(20)) await topicExists(client, name);

    expect(requests.filter(({ api }) => api === "SaslHandshake")).toHaveLength(1);
  });
});
