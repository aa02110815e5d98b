import {
  createConsumer,
  createProducer,
  createReader,
  disconnectBroker,
  inspectBrokers,
  openPartition,
  refreshMetadata,
  text,
  topicExists,
} from "isokafka";
import { Fetch, FindCoordinator, Metadata, Produce } from "isokafka/protocol";
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { createFaultProxy } from "../support/fault-proxy.ts";
import {
  byText,
  collect,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  follow,
  numbered,
  range,
  readValues,
  take,
  uniqueName,
  valuesOf,
  write,
} from "../support/kafka.ts";
import { bridgeTo, deadAddress } from "../support/listeners.ts";
import { editReply, errorCodes, loseReply } from "../support/proxied.ts";
import { describePartitions, moveLeader } from "../support/three-brokers.ts";

const proxy = createFaultProxy();
/** Nodes listed here advertise their own port, which moves when they do. */
const unproxied = new Set();
let cluster;

beforeAll(async () => {
  const advertise = (nodeId, port) =>
    unproxied.has(nodeId) ? port : proxy.listenFor(nodeId, port);
  const properties = { "auto.leader.rebalance.enable": false, "replica.lag.time.max.ms": 3000 };
  cluster = await startKafka({ nodes: 3, racks: ["a", "b", "c"], advertise, properties });
});
afterEach(() => proxy.reset());
afterAll(() => Promise.all([cluster?.stop(), proxy.close()]));

const connectTo = (options = {}) => connect({ brokers: cluster.brokers, ...options });
const sent = (api) => proxy.requests.filter((request) => request.api === api);
const partitionZero = async (client, topic) => (await describePartitions(client, topic))[0];

async function leadWith(client, topic, nodeId) {
  const lead = async () => (
    await moveLeader(client, topic, 0, nodeId),
    (await partitionZero(client, topic)).leaderId
  );
  await expect.poll(lead, { interval: 200 }).toBe(nodeId);
}

describe("three brokers", () => {
  it("are all written to and read from, given one", async () => {
    const client = connectTo({ brokers: cluster.brokers[1] });
    const topic = await createTopic(client, { partitions: 6, replicationFactor: 3 });
    await createProducer(client).sendMany(numbered(600).map((key) => ({ topic, key, value: key })));

    expect((await readValues(client, topic)).sort(byText)).toEqual(numbered(600).sort(byText));
    for (const api of ["Produce", "Fetch"])
      expect(new Set(sent(api).map(({ nodeId }) => nodeId))).toEqual(new Set([1, 2, 3]));
  });

  it("serve a topic as soon as its creation returns", async () => {
    for (const _ of range(4)) {
      const topic = await createTopic(connectTo(), { partitions: 3, replicationFactor: 3 });
      const client = connectTo();
      await createProducer(client).sendMany(
        range(3).map((partition) => ({ topic, partition, value: "x" })),
      );
      expect(await readValues(client, topic)).toHaveLength(3);
    }
  });

  it("are each sent again only their own part of a call", async () => {
    const client = connectTo();
    const topic = await createTopic(client, { assignments: [[1], [2]] });
    proxy.intercept(Produce, loseReply, { nodeId: 2, times: 2 });
    await createProducer(client).sendMany(
      range(2).map((partition) => ({ topic, partition, value: "x" })),
    );

    expect(
      sent("Produce")
        .map(({ nodeId }) => nodeId)
        .sort(byText),
    ).toEqual([1, 2, 2, 2]);
    expect(await readValues(client, topic)).toEqual(["x", "x"]);
  });
});

describe("a leader that moves", () => {
  it("is followed on the old leader's word, even while metadata replays the past", async () => {
    const [client, admin] = [connectTo({ clientId: "stale" }), connectTo()];
    const topic = await createTopic(admin, { assignments: [[1, 2, 3]] });
    const producer = createProducer(client);
    const loop = follow(createReader(client, { topics: topic, from: "earliest", value: text }));
    await producer.send({ topic, value: "before" });
    const past = await admin.request(Metadata, { topics: [{ name: topic }] });
    proxy.intercept(Metadata, () => past, { clientId: "stale" });
    await leadWith(admin, topic, 2);

    await producer.send({ topic, value: "after" });
    await refreshMetadata(client, [topic]);
    const before = sent("Produce").length;
    await producer.send({ topic, value: "later" });
    expect(
      sent("Produce")
        .slice(before)
        .map(({ nodeId }) => nodeId),
    ).toEqual([2]);
    await expect.poll(() => loop.error ?? loop.values()).toEqual(["before", "after", "later"]);
  });

  it("while records flow loses, repeats and reorders none", async () => {
    const [client, admin] = [connectTo(), connectTo()];
    const topic = await createTopic(admin, { assignments: [[1, 2, 3]] });
    const producer = createProducer(client, { batchRecords: 7 });
    let isMoving = true;
    const moves = (async () => {
      for (const nodeId of [2, 3, 1, 3]) await leadWith(admin, topic, nodeId);
    })().finally(() => (isMoving = false));
    let written = 0;
    const isStillMoving = () => isMoving;
    while (isStillMoving())
      await producer.sendMany(
        numbered(50, (written += 50) - 50).map((value) => ({ topic, value })),
      );
    await moves;

    await expect.poll(() => readValues(client, topic)).toEqual(numbered(written));
  });
});

describe("a reader in a rack", () => {
  it("fetches from the follower there, and believes only the leader on what is out of range", async () => {
    const client = connectTo();
    const topic = await createTopic(client, { assignments: [[1, 2, 3]] });
    await write(client, topic, numbered(10), { batchRecords: 1 });
    const gaps = [];
    const options = {
      topics: topic,
      from: "earliest",
      value: text,
      rack: "c",
      maxPartitionBytes: 1,
      maxBufferedBytes: 2,
      onGap: (gap) => gaps.push(gap),
    };
    const reader = createReader(client, options);
    expect(valuesOf(await take(reader, 2))).toEqual(["0", "1"]);
    expect(sent("Fetch").at(-1).nodeId).toBe(3);

    const refuse = (reply) =>
      reply.responses.forEach(({ partitions }) =>
        Object.assign(partitions[0], { errorCode: errorCodes.OFFSET_OUT_OF_RANGE, records: null }),
      );
    proxy.intercept(Fetch, editReply(refuse), { nodeId: 3, times: 1 });
    expect(valuesOf(await take(reader, 3))).toEqual(["2", "3", "4"]);
    expect(gaps).toEqual([]);

    await openPartition(client, topic, 0).deleteBefore(9n);
    reader.seek({ topic, partition: 0, offset: 5n });
    expect(valuesOf(await take(reader, 1))).toEqual(["9"]);
    expect(gaps).toMatchObject([{ from: 5n, to: 9n, reason: "deleted" }]);
    expect(sent("ListOffsets").filter(({ nodeId }) => nodeId !== 1)).toEqual([]);
  });
});

describe("a log that is cut short by an unclean election", () => {
  it("is noticed although it has grown past the old position again", async () => {
    const client = connectTo();
    const topic = await createTopic(client, {
      assignments: [[1, 2]],
      configs: { "unclean.leader.election.enable": true },
    });
    await write(client, topic, ["shared"]);
    await cluster.nodes[1].stop();
    await expect.poll(async () => (await partitionZero(client, topic)).isrNodes).toEqual([1]);
    await write(client, topic, ["lost 1", "lost 2"]);
    const bridge = await bridgeTo({ brokers: cluster.brokers });
    const view = (options, way = { bridge: bridge.url }) =>
      createReader(connect(way), { topics: topic, from: "earliest", value: text, ...options });
    const ways = [{ brokers: cluster.brokers }, { bridge: bridge.url }].map((way) => {
      const gaps = [];
      const readers = [{ onGap: (gap) => gaps.push(gap) }, { outOfRange: "fail" }];
      return { gaps, readers: readers.map((options) => view(options, way)) };
    });
    for (const reader of ways.flatMap(({ readers }) => readers))
      expect(await take(reader, 3)).toHaveLength(3);
    // Its loop keeps the bridge's feed alive through the election.
    const viewerGaps = [];
    const viewer = follow(view({ onGap: (gap) => viewerGaps.push(gap) }));
    await expect.poll(viewer.values).toHaveLength(3);

    // The two are never up together, so the follower cannot catch up.
    await cluster.nodes[0].kill();
    onTestFinished(() => cluster.nodes[0].restart());
    await cluster.nodes[1].restart();
    await expect
      .poll(async () => (await partitionZero(client, topic)).leaderId, { timeout: 60_000 })
      .toBe(2);
    await write(client, topic, ["new 1", "new 2", "new 3"]);

    const added = ["new 1", "new 2", "new 3"];
    const gap = { topic, partition: 0, from: 3n, to: 1n, reason: "truncated" };
    for (const { gaps, readers } of ways) {
      expect(valuesOf(await take(readers[0], 3))).toEqual(added);
      expect(gaps).toEqual([gap]);
      expect(await failureOf(collect(readers[1]))).toMatchObject({
        code: "LOG_TRUNCATED",
        offset: 3n,
      });
    }
    await expect.poll(viewer.values).toEqual(["shared", "lost 1", "lost 2", ...added]);
    expect(viewerGaps).toEqual([gap]);
    expect(valuesOf(await take(view(), 4))).toEqual(["shared", ...added]);
  });
});

describe("a broker that goes away", () => {
  it("is found at its new address, and a coordinator that is gone is replaced", async () => {
    const client = connectTo();
    const group = uniqueName();
    const coordinator = () =>
      client
        .request(FindCoordinator, { coordinatorKeys: [group] })
        .then(({ coordinators }) => coordinators[0].nodeId);
    await expect.poll(coordinator).toBeGreaterThan(0);
    const nodeId = await coordinator();
    const [replicated, pinned] = [
      await createTopic(client, { partitions: 1, replicationFactor: 3 }),
      await createTopic(client, { assignments: [[nodeId]] }),
    ];
    const consumer = createConsumer(client, {
      group,
      topics: replicated,
      value: text,
      heartbeatIntervalMs: 200,
    });
    const [consumed, read] = [
      follow(consumer),
      follow(createReader(client, { topics: pinned, from: "earliest", value: text })),
    ];
    const producer = createProducer(client);
    await producer.sendMany([replicated, pinned].map((topic) => ({ topic, value: "before" })));
    await expect.poll(consumed.values).toEqual(["before"]);

    await cluster.nodes[nodeId - 1].stop();
    await producer.send({ topic: replicated, value: "while away" });
    await expect.poll(() => consumed.error ?? consumed.values()).toContain("while away");
    await consumer.commit();
    unproxied.add(nodeId);
    await cluster.nodes[nodeId - 1].restart({ newPort: true });
    await producer.send({ topic: pinned, value: "after" });

    await expect.poll(() => read.error ?? read.values()).toEqual(["before", "after"]);
    expect(inspectBrokers(client).find((broker) => broker.nodeId === nodeId).address).toBe(
      `127.0.0.1:${cluster.nodes[nodeId - 1].port}`,
    );
  });

  it("with all the others leaves the seeds to fall back on", async () => {
    let isReachable = true;
    const deadPort = Number((await deadAddress()).split(":")[1]);
    const seed = cluster.brokers[0].replace("127.0.0.1", "localhost");
    const client = connectTo({
      brokers: seed,
      rewriteAddress: ({ host }) =>
        host === "localhost" || isReachable ? undefined : { host, port: deadPort },
    });
    const topic = await createTopic(client, { partitions: 3 });
    const requests = eventsOf(client, "request");
    isReachable = false;
    for (const { address } of inspectBrokers(client)) disconnectBroker(client, address);

    expect(await topicExists(client, topic)).toBe(true);
    expect(requests.at(-1).broker).toBe(seed);
  });
});
