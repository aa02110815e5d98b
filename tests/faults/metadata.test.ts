import {
  clearRecentErrors,
  createProducer,
  disconnectBroker,
  inspectBrokers,
  pingBroker,
  recentErrors,
  refreshMetadata,
  topicExists,
} from "isokafka";
import { Metadata } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { runScript } from "../support/child.ts";
import { brokers, connect, eventsOf, failureOf, readValues } from "../support/kafka.ts";
import { deadAddress } from "../support/listeners.ts";
import { behindProxy, editReply, errorCodes, gate } from "../support/proxied.ts";

describe("metadata", () => {
  it("that briefly misses a topic or all brokers costs no record", async () => {
    const { proxy, client, direct, topic } = await behindProxy();
    const producer = createProducer(client);
    await producer.send({ topic, partition: 0, value: "before" });
    const hide = (reply) =>
      Object.assign(reply.topics[0], {
        errorCode: errorCodes.UNKNOWN_TOPIC_OR_PARTITION,
        partitions: [],
      });
    proxy.intercept(Metadata, editReply(hide), { times: 3 });
    proxy.intercept(Metadata, () => ({ brokers: [] }), { times: 2 });
    await refreshMetadata(client, [topic]);
    await producer.send({ topic, partition: 0, value: "after" });

    expect(await readValues(direct, topic)).toEqual(["before", "after"]);
  });

  it("is looked up once for all who wait, and an abort ends only its own wait", async () => {
    const { proxy, client, topic, sent } = await behindProxy();
    const held = gate();
    proxy.intercept(Metadata, () => held.pass());
    const controller = new AbortController();
    const [first, second] = [
      failureOf(topicExists(client, topic, { signal: controller.signal })),
      topicExists(client, topic),
    ];
    await held.reached;
    controller.abort();

    expect(await first).toMatchObject({ code: "ABORTED" });
    held.open();
    expect(await second).toBe(true);
    expect(sent("Metadata")).toHaveLength(1);
  });

  it("that asks for a new start sends the client back to its seeds", async () => {
    const seed = brokers[0].replace("127.0.0.1", "localhost");
    const { proxy, client, topic, sent } = await behindProxy({ brokers: seed });
    await createProducer(client).send({ topic, value: "x" });
    const { clusterId } = await client.request(Metadata, { topics: [] });
    expect(sent("ApiVersions").map(({ body }) => [body.clusterId, body.nodeId])).toEqual([
      [null, -1],
      [clusterId, 1],
    ]);

    const disconnects = eventsOf(client, "disconnect");
    proxy.intercept(Metadata, () => ({ errorCode: errorCodes.REBOOTSTRAP_REQUIRED }), { times: 1 });
    expect(await topicExists(client, topic)).toBe(true);
    expect(disconnects).toEqual([{ broker: brokers[0] }]);
  });

  it("that puts a broker at another's address is caught by the broker, and looked up again", async () => {
    const { proxy, client, topic } = await behindProxy({
      brokers: brokers[0].replace("127.0.0.1", "localhost"),
    });
    const retries = eventsOf(client, "retry");
    const renumber = (reply) => {
      reply.brokers[0].nodeId = 7;
      for (const partition of reply.topics[0].partitions) partition.leaderId = 7;
    };
    proxy.intercept(Metadata, editReply(renumber), { times: 1 });

    expect(
      await createProducer(client, { idempotent: false }).send({ topic, value: "x" }),
    ).toMatchObject({ offset: 0n });
    expect(retries.map(({ error }) => error.code)).toEqual(["REBOOTSTRAP_REQUIRED"]);
  });
});

describe("looking inside", () => {
  it("shows each broker, its connections, versions and last error", async () => {
    const dead = await deadAddress();
    const client = connect({ brokers: [dead, ...brokers] });
    expect(inspectBrokers(client).map(({ connections }) => connections)).toEqual([0, 0]);
    await refreshMetadata(client, []);

    expect(inspectBrokers(client)).toMatchObject([
      {
        address: dead,
        nodeId: undefined,
        isSeed: true,
        connections: 0,
        lastError: { code: "CONNECTION_FAILED" },
      },
      {
        address: brokers[0],
        nodeId: 1,
        connections: 1,
        lastError: undefined,
        versions: { Produce: { min: 3, max: 13 } },
      },
    ]);
    expect(await pingBroker(client, 1)).toEqual({ roundTripMs: expect.any(Number) });
    expect(await failureOf(pingBroker(client, dead))).toMatchObject({
      code: "CONNECTION_FAILED",
      broker: dead,
    });
    expect(await failureOf(pingBroker(client, 42))).toMatchObject({ code: "BROKER_NOT_AVAILABLE" });
  });

  it("can close a connection, and idle ones close by themselves", async () => {
    const { proxy, client, topic } = await behindProxy({ timeouts: { idleMs: 400 } });
    const statuses = eventsOf(client, "status");
    await topicExists(client, topic);
    disconnectBroker(client, 1);
    expect(inspectBrokers(client)[0].connections).toBe(0);
    await topicExists(client, topic);

    await expect.poll(() => proxy.openConnections()).toBe(0);
    expect(statuses.map(({ status }) => status)).toEqual([
      "connecting",
      "live",
      "idle",
      "connecting",
      "live",
      "idle",
    ]);
  });

  it("keeps the last hundred passing errors, until they are cleared", async () => {
    const { proxy, client, topic } = await behindProxy({
      retry: { backoffMs: 1, maxBackoffMs: 2 },
    });
    const retries = eventsOf(client, "retry");
    proxy.intercept(Metadata, () => ({ brokers: [] }), { times: 120 });
    await topicExists(client, topic);

    expect(retries.at(-1)).toMatchObject({ attempt: 120 });
    expect(recentErrors(client).map(({ error }) => error)).toEqual(
      retries.slice(-100).map(({ error }) => error),
    );
    clearRecentErrors(client);
    expect(recentErrors(client)).toEqual([]);
  });

  it("is not disturbed by a listener or logger that throws", async () => {
    const fail = () => {
      throw Symbol("not even an error");
    };
    const client = connect({ logger: { debug: fail, info: fail, warn: fail } });
    client.on("request", fail);
    client.on("connect", async () => fail());
    expect(await topicExists(client, "any")).toBe(false);
  });

  it("logs nothing, unless the environment asks", async () => {
    const script = `import { createClient, topicExists } from "isokafka";
      process.stderr.write = (line) => process.stdout.write(line);
      await topicExists(createClient({ brokers: "${brokers[0]}" }), "any");`;

    expect(await runScript(script, { env: { ISOKAFKA_DEBUG: "" } })).toBe("");
    expect(await runScript(script, { env: { ISOKAFKA_DEBUG: "1" } })).toContain(
      `isokafka: request broker=${brokers[0]} api=Metadata`,
    );
  });
});
