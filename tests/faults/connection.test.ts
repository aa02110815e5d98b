import { createServer } from "node:net";
import { createProducer, createReader, topicExists } from "isokafka";
import {
  AlterClientQuotas,
  ApiVersions,
  encodeResponse,
  Fetch,
  Metadata,
  Produce,
} from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { inspectClient } from "../../packages/core/src/client/cluster-of.ts";
import {
  brokers,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  numbered,
  readValues,
  secured,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { deadAddress, listen } from "../support/listeners.ts";
import { behindProxy, editReply, errorCodes } from "../support/proxied.ts";

describe("an address that has never been reached", () => {
  it("is reported under the default timeouts, with where it came from", async () => {
    const [refusing, silent] = [await deadAddress(), (await listen()).address];
    const topic = await createTopic(connect());
    // The seed works, and the listener that the broker advertises does not.
    const [host, port] = refusing.split(":");
    const seed = brokers[0].replace("127.0.0.1", "localhost");
    const misadvertised = connect({
      brokers: seed,
      rewriteAddress: (address) =>
        address.host === "localhost" ? undefined : { host, port: Number(port) },
    });
    const attempts = [
      topicExists(connect({ brokers: refusing }), topic),
      createProducer(connect({ brokers: [silent, refusing] })).send({ topic, value: "x" }),
      createReader(connect({ bridge: `ws://${silent}` }), { topics: topic }).ready(),
      createProducer(misadvertised).send({ topic, value: "x" }),
      readValues(misadvertised, topic),
    ];
    const [user, several, bridge, ...advertised] = await Promise.all(attempts.map(failureOf));

    expect(user.message).toContain(`${refusing} (given in \`brokers\`): connect ECONNREFUSED`);
    expect(several.message).toContain(
      `${silent} (given in \`brokers\`): It did not answer ApiVersions within 10000 ms`,
    );
    expect(several.message).toContain(refusing);
    expect(bridge.message).toContain(`the bridge at ws://${silent}/ (given in \`bridge\`)`);
    for (const error of advertised) {
      expect(error.message).toMatch(
        new RegExp(
          `^Cannot connect to ${brokers[0]} \\(a broker's advertised listener\\).*advertised\\.listeners`,
        ),
      );
    }
  });

  it("does not hold up the seeds after it", async () => {
    const client = connect({
      brokers: [(await listen()).address, await deadAddress(), ...brokers],
      timeouts: { connectMs: 600_000 },
    });
    expect(await topicExists(client, "any")).toBe(false);
  });
});

describe("a connection that goes silent", () => {
  it.each([
    [
      "during TLS",
      async () => ({ brokers: (await listen()).address, tls: true }),
      "accept a connection",
    ],
    [
      "during SASL",
      () => ({
        brokers: secured.addresses.SASL_PLAINTEXT,
        sasl: { mechanism: "oauthbearer", token: () => new Promise(() => {}) },
      }),
      "finish SASL",
    ],
  ])("%s is given up at the connect timeout", async (_, optionsOf, step) => {
    const client = connect({
      ...(await optionsOf()),
      timeouts: { connectMs: 3000 },
      retry: { attempts: 0 },
    });
    expect(await failureOf(topicExists(client, "any"))).toMatchObject({
      code: "TIMED_OUT",
      message: expect.stringContaining(`did not ${step}`),
    });
  });

  it("mid-reply fails everything on it at once, and is replaced", async () => {
    const { proxy, client, topic } = await behindProxy({ timeouts: { requestMs: 1000 } });
    await topicExists(client, topic);
    proxy.intercept(Metadata, () => Uint8Array.of(0, 0, 1, 0, 0, 0), { times: 1 });
    const errors = await Promise.all(
      numbered(3).map(() => failureOf(client.request(Metadata, { topics: [] }))),
    );

    expect(errors[0].retriable).toBe(true);
    expect(new Set(errors).size).toBe(1);
    expect(await topicExists(client, topic)).toBe(true);
  });

  it("is not mistaken for a long poll, which has a connection of its own", async () => {
    const { client, topic, sent } = await behindProxy({
      timeouts: { requestMs: 3000 },
      retry: { attempts: 0 },
    });
    const loop = follow(createReader(client, { topics: topic, maxWaitMs: 3500 }));
    await expect.poll(() => loop.error ?? sent("Fetch").length).toBeGreaterThan(1);
    await write(client, topic, ["x"]);

    await expect.poll(() => loop.error ?? loop.records.length).toBe(1);
    expect(sent("Produce")[0].connectionId).not.toBe(sent("Fetch")[0].connectionId);
    expect(sent("Produce")[0].connectionId).toBe(sent("Metadata")[0].connectionId);
  });
});

describe("replies", () => {
  it("may come in pieces of any size", async () => {
    const { proxy, client, topic } = await behindProxy();
    proxy.rechunk(3);
    await write(client, topic, numbered(50));
    expect(await readValues(client, topic)).toEqual(numbered(50));
  });

  it("may have tags that we do not know, at any depth", async () => {
    const { proxy, client, topic } = await behindProxy();
    const addTags = (value) => {
      if (typeof value !== "object" || value === null || value instanceof Uint8Array) return;
      Object.values(value).forEach(addTags);
      if (!Array.isArray(value))
        value.unknownTags = [
          { tag: 90, data: new Uint8Array(0) },
          { tag: 300, data: new Uint8Array(200) },
        ];
    };
    proxy.intercept("*", editReply(addTags));
    await write(client, topic, numbered(5));
    expect(await readValues(client, topic)).toEqual(numbered(5));
  });

  it("with the wrong correlation id end the connection", async () => {
    const { proxy, client, topic } = await behindProxy();
    await topicExists(client, topic);
    const disconnects = eventsOf(client, "disconnect");
    proxy.intercept(
      Metadata,
      async ({ header, forward }) =>
        encodeResponse(Metadata, { ...header, correlationId: 9999 }, await forward()),
      { times: 1 },
    );

    expect(await topicExists(client, topic)).toBe(true);
    expect(disconnects[0].error.message).toContain("correlation id 9999");
  });

  it("over the frame limit are refused by their length alone", async () => {
    const { address } = await listen(
      createServer((socket) =>
        socket.once("data", () => socket.write(Uint8Array.of(0x06, 0x40, 0, 1))),
      ),
    );
    expect(await failureOf(topicExists(connect({ brokers: address }), "any"))).toMatchObject({
      code: "LIMIT_EXCEEDED",
      message: expect.stringContaining("104857601 bytes is over the limit of 104857600"),
    });
  });

  it("keep their order while correlation ids wrap", async () => {
    const client = connect({ retry: { attempts: 0 } });
    await topicExists(client, "any");
    const connection = inspectClient(client, "test").pool.brokers[0].connection();
    connection.nextCorrelationId = 2 ** 31 - 3;
    const replies = await Promise.all(
      numbered(6).map((name) =>
        client.request(Metadata, { topics: [{ name }], allowAutoTopicCreation: false }),
      ),
    );

    expect(replies.map(({ topics }) => topics[0].name)).toEqual(numbered(6));
    expect(connection.nextCorrelationId).toBe(3);
  });
});

describe("version negotiation", () => {
  const refuseAbove =
    (maxVersion, apiKeys) =>
    ({ header }) =>
      header.version > maxVersion
        ? encodeResponse(
            ApiVersions,
            { ...header, version: 0 },
            { errorCode: errorCodes.UNSUPPORTED_VERSION, apiKeys },
          )
        : undefined;

  it.each([
    [[{ apiKey: 18, minVersion: 0, maxVersion: 2 }], [5, 2]],
    [[], [5, 0]],
  ])("asks again after a refusal in the oldest layout that lists %j", async (apiKeys, asked) => {
    const { proxy, client, topic, sent } = await behindProxy();
    proxy.intercept(ApiVersions, refuseAbove(2, apiKeys));

    expect(await topicExists(client, topic)).toBe(true);
    expect(sent("ApiVersions").map(({ version }) => version)).toEqual(asked);
  });

  it("falls back to v0 for a broker that hangs up on anything newer", async () => {
    const { proxy, client, topic } = await behindProxy();
    proxy.intercept(ApiVersions, async ({ header, cut, forward }) => {
      if (header.version > 0) return cut();
      const { apiKeys } = await forward();
      return {
        apiKeys: apiKeys.map((entry) =>
          entry.apiKey === 18 ? { ...entry, maxVersion: 0 } : entry,
        ),
      };
    });
    expect(await topicExists(client, topic)).toBe(true);
  });

  const capAt = (caps) =>
    editReply(({ apiKeys }) =>
      apiKeys.forEach((entry) => (entry.maxVersion = caps[entry.apiKey] ?? entry.maxVersion)),
    );

  it("names topics when metadata has no ids for them", async () => {
    const { proxy, client, topic, sent } = await behindProxy();
    proxy.intercept(ApiVersions, capAt({ [Metadata.key]: 9 }));
    await write(client, topic, ["x"]);

    expect(await readValues(client, topic)).toEqual(["x"]);
    expect([sent("Produce")[0].version, sent("Fetch")[0].version]).toEqual([12, 12]);
  });

  it("is done again on every connection, as through a rolling upgrade and back", async () => {
    const { proxy, client, topic, sent } = await behindProxy();
    const loop = follow(createReader(client, { topics: topic, from: "earliest" }));
    const producer = createProducer(client);
    for (const [index, caps] of [{ 0: 5, 1: 6, 3: 5 }, {}, { 0: 9, 1: 11, 3: 9 }].entries()) {
      const stop = proxy.intercept(ApiVersions, capAt(caps));
      proxy.cutAll();
      await producer.send({ topic, partition: 0, value: "x" });
      await expect.poll(() => loop.error ?? loop.records.length).toBe(index + 1);
      expect([sent("Produce").at(-1).version, sent("Fetch").at(-1).version]).toEqual([
        caps[0] ?? Produce.maxVersion,
        caps[1] ?? Fetch.maxVersion,
      ]);
      stop();
    }
  });

  it("can be capped to a release, and says when the broker no longer speaks that", async () => {
    const { client, topic, sent } = await behindProxy({ brokerVersion: "2.1" });
    await write(client, topic, ["x"]);

    expect(sent("Produce")[0].version).toBe(7);
    const error = await failureOf(write(connect({ brokerVersion: "0.10.2" }), topic, ["x"]));
    expect(error).toMatchObject({
      code: "UNSUPPORTED_FEATURE",
      outcome: "not-written",
      message: expect.stringContaining("`brokerVersion`"),
    });
  });
});

describe("a throttle", () => {
  it("from a real quota slows a producer and a reader, and loses nothing", async () => {
    const [admin, clientId] = [connect(), uniqueName("throttled")];
    const topic = await createTopic(admin, { partitions: 1 });
    const ops = ["producer_byte_rate", "consumer_byte_rate"].map((key) => ({ key, value: 20_000 }));
    await admin.request(AlterClientQuotas, {
      entries: [{ entity: [{ entityType: "client-id", entityName: clientId }], ops }],
    });
    const client = connect({ clientId, retry: { attempts: 0 } });
    const throttles = eventsOf(client, "throttle");
    const loop = follow(createReader(client, { topics: topic, from: "earliest" }));
    const producer = createProducer(client);
    let written = 0;
    const isThrottled = (api) => throttles.some((throttle) => throttle.api === api);
    for (; !isThrottled("Produce") || !isThrottled("Fetch"); written++)
      await producer.send({ topic, value: new Uint8Array(5000) });

    await expect.poll(() => loop.error ?? loop.records.length).toBe(written);
  });

  it("of a millisecond or two never leaves a request waiting", async () => {
    const { proxy, client, topic } = await behindProxy();
    const throttles = eventsOf(client, "throttle");
    proxy.intercept(
      Produce,
      editReply((reply) => (reply.throttleTimeMs = 1 + (throttles.length % 2))),
    );
    const producer = createProducer(client);
    for (const value of numbered(200)) await producer.send({ topic, value });

    expect(throttles).toHaveLength(200);
  });

  it("holds the next request back, and an empty throttled fetch is no error", async () => {
    const { proxy, client, direct, topic, sent } = await behindProxy({ retry: { attempts: 0 } });
    await write(direct, topic, ["x"]);
    proxy.intercept(Fetch, () => ({ throttleTimeMs: 20 }), { times: 3 });
    expect(await readValues(client, topic)).toEqual(["x"]);

    proxy.intercept(
      Metadata,
      editReply((reply) => (reply.throttleTimeMs = 600_000)),
    );
    await client.request(Metadata, { topics: [] });
    const before = sent("Metadata").length;
    expect(
      await failureOf(
        client.request(Metadata, { topics: [] }, { signal: AbortSignal.timeout(300) }),
      ),
    ).toMatchObject({ code: "ABORTED" });
    expect(sent("Metadata")).toHaveLength(before);
  });
});
