import { execFile } from "node:child_process";
import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { promisify } from "node:util";
import {
  createAdmin,
  createClient,
  createConsumer,
  createProducer,
  createShareConsumer,
  openPartition,
} from "isokafka";
import {
  ApiVersions,
  decodeResponse,
  DescribeAcls,
  encodeRequest,
  Produce,
} from "isokafka/protocol";
import { createTestCluster } from "isokafka/testing";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { failureOf, first, gather, newCluster, topic } from "./cluster.ts";

describe("a test cluster", () => {
  it("spreads partitions over its brokers, whatever seeds the client has", async () => {
    const { connect } = newCluster({ brokers: 3, topics: { [topic]: 3 } });
    const admin = createAdmin(connect({ brokers: ["localhost:1"] }));
    const [{ partitions }] = await admin.describeTopics([topic]);

    expect(partitions.map(({ leader }) => leader)).toEqual([1, 2, 3]);
    expect((await admin.describeCluster()).brokers).toHaveLength(3);
    expect(
      (await admin.describeConfigs([{ type: "broker", nodeId: 2 }]))[0].configs["node.id"].value,
    ).toBe("2");
  });

  it("creates no topic on first use when told not to", async () => {
    const { connect } = newCluster({ autoCreateTopics: false });
    const producer = createProducer(connect({ timeouts: { unknownTopicMs: 50 } }), {
      autoCreateTopics: true,
    });

    expect((await failureOf(producer.send({ topic: "new", value: "x" }))).code).toBe(
      "UNKNOWN_TOPIC_OR_PARTITION",
    );
  });

  it("drops the oldest records of a log that is full", async () => {
    const { client, send, stored } = newCluster({ maxLogBytes: 5000 });
    const values = Array.from({ length: 20 }, (_, index) => `${index}`.padEnd(900));
    for (const value of values) await send(value);
    const kept = await stored();

    expect([4, 5]).toContain(kept.length);
    expect(kept).toEqual(values.slice(-kept.length));
    expect(await openPartition(client, topic, 0).offsetAt("earliest")).toBe(
      BigInt(20 - kept.length),
    );
  });

  it("applies retention every five minutes, as Kafka does", async () => {
    const { client, send, stored } = newCluster();
    await createAdmin(client).alterConfigs([
      { resource: { type: "topic", name: topic }, set: { "retention.ms": 1000 } },
    ]);
    await send("old");
    onTestFinished(() => void vi.useRealTimers());

    vi.setSystemTime(Date.now() + 60_000);
    expect(await stored()).toEqual(["old"]);
    vi.setSystemTime(Date.now() + 300_000);
    expect(await stored()).toEqual([]);
  });

  it("gives the partitions of a silent KIP-848 member to another", async () => {
    const { cluster, connect, send } = newCluster({ consumerSessionTimeoutMs: 1000 });
    const options = { group: "billing", topics: [topic], protocol: "consumer" };
    const silent = createConsumer(connect({ clientId: "silent" }), options);
    await silent.ready();
    cluster.delayNext("ConsumerGroupHeartbeat", Infinity, { clientId: "silent", times: Infinity });
    const values = gather(createConsumer(connect(), options));
    await send("x");

    await expect.poll(() => values).toHaveLength(1);
  });

  it("fails its clients for good once it is closed", async () => {
    const { cluster, client, stored } = newCluster();
    await stored();
    await cluster[Symbol.asyncDispose]();

    expect((await failureOf(createAdmin(client).listTopics())).message).toContain(
      "test cluster is closed",
    );
    expect(() => cluster.stopBroker(1)).toThrow("closed");
    expect(() => cluster.failNext("Fetch", "REQUEST_TIMED_OUT")).toThrow("closed");
  });

  it("keeps a process alive only while a client waits for it", async () => {
    const script = `
      import { createClient, createConsumer, createProducer } from "isokafka";
      import { createTestCluster } from "isokafka/testing";
      const cluster = createTestCluster({ brokers: 3, topics: { orders: 1 } });
      await cluster.listen();
      const client = createClient({ transport: cluster.transport });
      cluster.delayNext("Produce", 200);
      await createProducer(client).send({ topic: "orders", value: "x" });
      const transaction = await createProducer(client, { transactionalId: "open" }).beginTransaction();
      await transaction.send({ topic: "orders", value: "y" });
      const consumer = createConsumer(client, { group: "billing", topics: ["orders"] });
      console.log((await consumer.records().next()).value.offset);
      await consumer.close();`;
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ["--import", "tsx", "--input-type=module", "--eval", script],
      { timeout: 50_000 },
    );

    expect(stdout).toContain("0n");
  });
});

describe("over TCP", () => {
  it("holds the same data as in memory, and stopped brokers hang up", async () => {
    const { cluster, stored } = newCluster({ brokers: 2 });
    const brokers = await cluster.listen();
    await using client = createClient({ brokers });
    const producer = createProducer(client);
    await producer.send({ topic, value: "a" });
    cluster.stopBroker(cluster.leaderOf(first));
    await producer.send({ topic, value: "b" });

    expect(await stored()).toEqual(["a", "b"]);
    expect(
      (await createAdmin(client).describeCluster()).brokers.map(
        ({ host, port }) => `${host}:${port}`,
      ),
    ).toEqual([brokers[1]]);
  });

  it("says when its port is taken, and can then listen elsewhere, once", async () => {
    const [taken] = await newCluster().cluster.listen();
    const { cluster } = newCluster();

    expect(
      (await failureOf(cluster.listen({ port: Number(taken.split(":")[1]) }))).message,
    ).toMatch(/EADDRINUSE.*another `port`/);
    expect(await cluster.listen()).toHaveLength(1);
    expect((await failureOf(cluster.listen())).code).toBe("INVALID_STATE");
  });

  async function dial() {
    const [address] = await newCluster().cluster.listen();
    const socket = connectTcp(Number(address.split(":")[1]), "127.0.0.1").on("error", () => {});
    onTestFinished(() => void socket.destroy());
    return socket;
  }
  const header = (version) => ({ version, correlationId: 1, clientId: "raw" });

  it.for([
    ["an API that it does not offer", encodeRequest(DescribeAcls, header(3), {})],
    ["a version that it does not offer", encodeRequest(Produce, header(2), { acks: 1 })],
    ["a request that is cut short", Uint8Array.of(0, 0, 0, 2, 0, 3)],
    ["another protocol", "GET / HTTP/1.1\r\n\r\n"],
  ])("hangs up on %s", async ([, bytes]) => {
    const socket = await dial();
    socket.resume().write(bytes);
    await new Promise((resolve) => socket.on("close", resolve));

    expect(socket.bytesRead).toBe(0);
  });

  it("tells a client that is too new which ApiVersions to use", async () => {
    const socket = await dial();
    socket.write(encodeRequest(ApiVersions, header(0), {}).with(7, 99));
    const [reply] = await once(socket, "data");

    expect(decodeResponse(ApiVersions, 0, reply.subarray(4)).body).toMatchObject({
      errorCode: 35,
      apiKeys: [{ apiKey: 18, maxVersion: 5 }],
    });
  });
});

describe("what it does not serve", () => {
  it("is refused, never faked", async () => {
    const { client } = newCluster();
    const admin = createAdmin(client);
    const create = (configs) => failureOf(admin.createTopics([{ name: "new", configs }]));
    const shared = createShareConsumer(client, { group: "queue", topics: [topic] });

    expect((await failureOf(admin.listAcls())).code).toBe("UNSUPPORTED_FEATURE");
    expect((await failureOf(shared[Symbol.asyncIterator]().next())).code).toBe(
      "UNSUPPORTED_FEATURE",
    );
    expect((await create({ "segment.ms": 100 })).message).toMatch(
      /INVALID_CONFIG.*does not support "segment.ms"/,
    );
    expect((await create({ "compression.type": "lz4" })).message).toContain("must be producer");
    expect(await admin.listTopics()).toEqual([topic]);
  });

  it("includes two protocols in one group", async () => {
    const { client } = newCluster();
    const join = (protocol) =>
      createConsumer(client, { group: "billing", topics: [topic], protocol }).ready();
    await join("consumer");

    expect((await failureOf(join("classic"))).code).toBe("INCONSISTENT_GROUP_PROTOCOL");
  });
});

describe("a mistake", () => {
  it.for([
    [() => createTestCluster({ broker: 3 }), 'Did you mean "brokers"?'],
    [() => createTestCluster({ brokers: 0 }), "options.brokers must be an integer from 1 to 100"],
    [
      () => createTestCluster({ topics: { orders: 0 } }),
      'options.topics["orders"] must be an integer',
    ],
    [() => createTestCluster({ topics: { "a b": 1 } }), '"a b" is not 1 to 249 letters'],
    [(cluster) => cluster.failNext("produce", "REQUEST_TIMED_OUT"), 'Did you mean "Produce"?'],
    [
      (cluster) => cluster.failNext("Produce", "REQUEST_TIMEOUT"),
      'Did you mean "REQUEST_TIMED_OUT"?',
    ],
    [(cluster) => cluster.delayNext("ShareFetch", 5), 'does not serve "ShareFetch"'],
    [(cluster) => cluster.delayNext("Fetch", -1), "delayMs must be an integer from 0"],
    [(cluster) => cluster.loseNextReply("Fetch", { time: 2 }), 'Did you mean "times"?'],
    [(cluster) => cluster.stopBroker(2), "broker must be an integer from 1 to 1"],
    [(cluster) => cluster.leaderOf({ topic, partition: 1 }), "the cluster has no"],
    [(cluster) => (cluster.stopBroker(1), cluster.moveLeader(first, 1)), "Broker 1 is stopped"],
  ])("is named: %#", ([make, message]) => {
    expect(() => make(newCluster().cluster)).toThrow(message);
  });
});
