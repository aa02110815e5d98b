import {
  createAdmin,
  createConsumer,
  createProducer,
  createReader,
  text,
  transform,
} from "isokafka";
import { FindCoordinator, Metadata, Produce } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { handlers } from "../../packages/testing/src/handlers/served.ts";
import { failureOf, first, gather, newCluster, topic } from "./cluster.ts";

describe("a scripted failure", () => {
  it("refuses the next request without acting on it, and no later one", async () => {
    const { cluster, send, stored } = newCluster();
    const fault = cluster.failNext("Produce", "TOPIC_AUTHORIZATION_FAILED");

    expect(await failureOf(send("refused"))).toMatchObject({
      code: "TOPIC_AUTHORIZATION_FAILED",
      outcome: "not-written",
    });
    await send("kept");
    expect(await stored()).toEqual(["kept"]);
    expect(fault.hits).toBe(1);
  });

  it("lasts as many times as asked, or until it is cleared", async () => {
    const { cluster, send, stored } = newCluster();
    const thrice = cluster.failNext("Produce", "NOT_ENOUGH_REPLICAS", { times: 3 });
    await send("a");
    const endless = cluster.failNext("Produce", "NOT_ENOUGH_REPLICAS", { times: Infinity });
    const sending = send("b");
    await expect.poll(() => endless.hits).toBeGreaterThan(4);
    endless.clear();
    await sending;

    expect(thrice.hits).toBe(3);
    expect(await stored()).toEqual(["a", "b"]);
  });

  it("can be kept to one broker or one client", async () => {
    const { cluster, connect, send } = newCluster({ brokers: 2 });
    cluster.moveLeader(first, 1);
    const elsewhere = cluster.failNext("Produce", "POLICY_VIOLATION", { broker: 2 });
    cluster.failNext("Produce", "TOPIC_AUTHORIZATION_FAILED", { clientId: "victim" });
    await send("unharmed");
    const victim = createProducer(connect({ clientId: "victim" }));

    expect((await failureOf(victim.send({ topic, value: "x" }))).code).toBe(
      "TOPIC_AUTHORIZATION_FAILED",
    );
    expect(elsewhere.hits).toBe(0);
  });

  it("shows in the reply of every API that is served, at every version", async () => {
    const { cluster, client } = newCluster();
    const partitions = [{}];
    const inTopic = [
      { name: topic, topic, partitions, partitionIndexes: [0], partitionData: partitions },
    ];
    const added = [{ name: topic, partitions: [0] }];
    // One item in each list that a reply answers item by item.
    const bodyFor = (name, version) =>
      ({
        Produce: { acks: 1, topicData: inTopic },
        DeleteTopics: version < 6 ? { topicNames: [topic] } : { topics: inTopic },
        FindCoordinator: version < 4 ? {} : { coordinatorKeys: ["key"] },
        OffsetFetch: version < 8 ? { topics: inTopic } : { groups: [{}] },
        DescribeGroups: { groups: ["group"] },
        AddPartitionsToTxn:
          version < 4 ? { v3AndBelowTopics: added } : { transactions: [{ topics: added }] },
      })[name] ?? {
        topics: inTopic,
        resources: [{}],
        groupIds: ["group"],
        groupsNames: ["group"],
        transactionalIds: ["id"],
      };

    const unrefused = [];
    for (const { api, versions } of handlers) {
      for (let version = versions[0]; version <= versions[1]; version++) {
        // A connection opens with ApiVersions, which must not use the fault up.
        await client.request(api, bodyFor(api.name, version), { version, broker: 1 });
        cluster.failNext(api.name, "POLICY_VIOLATION");
        const reply = await client.request(api, bodyFor(api.name, version), { version, broker: 1 });
        const shown = JSON.stringify(reply, (_, value) => (typeof value === "bigint" ? 0 : value));
        if (!/errorCode":44\b/i.test(shown)) unrefused.push(`${api.name} v${version}`);
      }
    }
    expect(unrefused).toEqual([]);
  });
});

describe("a delay", () => {
  it("holds a request until it is cleared, while other clients go on", async () => {
    const { cluster, connect, send, stored } = newCluster();
    const delay = cluster.delayNext("Produce", Infinity);
    const held = createProducer(connect()).send({ topic, value: "held" });
    await delay.reached;
    await send("overtakes");
    delay.clear();
    await held;

    expect(await stored()).toEqual(["overtakes", "held"]);
  });

  it("ends by itself, and the request is served although its client gave up", async () => {
    const { cluster, connect, stored } = newCluster();
    const client = connect();
    const delay = cluster.delayNext("Produce", 100);
    const sending = failureOf(createProducer(client).send({ topic, value: "late" }));
    await delay.reached;
    await client.close({ signal: AbortSignal.abort() }).catch(() => {});

    expect(await sending).toMatchObject({ outcome: "unknown" });
    await expect.poll(stored).toEqual(["late"]);
  });
});

describe("a lost reply", () => {
  it.for([
    [true, ["x"]],
    [false, ["x", "x"]],
  ])("with idempotence %s leaves %j", async ([idempotent, values]) => {
    const { cluster, client, stored } = newCluster();
    const fault = cluster.loseNextReply("Produce");
    await createProducer(client, { idempotent }).send({ topic, value: "x" });

    expect(fault.hits).toBe(1);
    expect(await stored()).toEqual(values);
  });
});

describe("a leader that moves", () => {
  it("is followed by a producer and by a reader in a long poll", async () => {
    const { cluster, client, send } = newCluster({ brokers: 4 });
    const values = gather(
      createReader(client, { topics: [topic], from: "earliest", value: text, maxWaitMs: 600_000 }),
    );
    for (const broker of [1, 2, 3, 4]) {
      cluster.moveLeader(first, broker);
      await send(`on ${cluster.leaderOf(first)}`);
      await expect.poll(() => values.length).toBe(broker);
    }

    expect(values).toEqual(["on 1", "on 2", "on 3", "on 4"]);
  });

  it("is named by the broker that it left, under a new epoch", async () => {
    const { cluster, client } = newCluster({ brokers: 2 });
    cluster.moveLeader(first, 2);
    const topicData = [{ name: topic, partitionData: [{ index: 0 }] }];
    const reply = await client.request(Produce, { acks: 1, topicData }, { broker: 1, version: 11 });

    expect(reply.responses[0].partitionResponses).toMatchObject([
      { errorCode: 6, currentLeader: { leaderId: 2, leaderEpoch: 1 } },
    ]);
    expect(reply.nodeEndpoints).toMatchObject([{ nodeId: 2 }]);
  });
});

describe("a broker that stops", () => {
  it.for(["classic", "consumer"])(
    "hands its partitions and a %s group to the others, with no record lost or repeated",
    async (protocol) => {
      const { cluster, client, send } = newCluster({ brokers: 3, topics: { [topic]: 3 } });
      const values = gather(
        createConsumer(client, {
          group: "billing",
          topics: [topic],
          value: text,
          protocol,
          commitIntervalMs: 50,
        }),
      );
      const coordinator = async () =>
        (await client.request(FindCoordinator, { key: "billing" }, { version: 3 })).nodeId;
      await Promise.all([0, 1, 2].map((partition) => send(`before ${partition}`, partition)));
      await expect.poll(() => values.length).toBe(3);
      const stopped = await coordinator();
      cluster.stopBroker(stopped);
      await Promise.all([0, 1, 2].map((partition) => send(`after ${partition}`, partition)));

      await expect.poll(() => values.length).toBe(6);
      expect(new Set(values).size).toBe(6);
      expect([1, 2, 3].filter((id) => id !== stopped)).toContain(await coordinator());
      await expect
        .poll(async () => (await createAdmin(client).listGroupLag("billing")).map(({ lag }) => lag))
        .toEqual([0n, 0n, 0n]);
    },
  );

  it("leaves a partition without a leader until a replica with all its records is back", async () => {
    const { cluster, client, send, stored } = newCluster({ brokers: 2 });
    cluster.stopBroker(1);
    await send("only on 2");
    cluster.stopBroker(2);
    cluster.startBroker(1);
    const sending = send("waits");

    expect(cluster.leaderOf(first)).toBeNull();
    expect(() => cluster.moveLeader(first, 1)).toThrow("Start broker 2");
    expect(await client.request(Metadata, { topics: null }, { broker: 1 })).toMatchObject({
      brokers: [{ nodeId: 1 }],
      topics: [{ partitions: [{ leaderId: -1, isrNodes: [2], offlineReplicas: [2] }] }],
    });
    cluster.startBroker(2);
    await sending;
    expect(await stored()).toEqual(["only on 2", "waits"]);
  });

  it("makes writes fail while too few replicas are in sync", async () => {
    const { cluster, client, connect, send } = newCluster({ brokers: 2 });
    await createAdmin(client).alterConfigs([
      { resource: { type: "topic", name: topic }, set: { "min.insync.replicas": 2 } },
    ]);
    cluster.stopBroker(2);
    const impatient = createProducer(connect({ retry: { attempts: 0 } }));

    expect((await failureOf(impatient.send({ topic, value: "x" }))).code).toBe(
      "NOT_ENOUGH_REPLICAS",
    );
    cluster.startBroker(2);
    expect(await send("x")).toMatchObject({ offset: 0n });
  });
});

describe("faults together", () => {
  it.for(["classic", "consumer"])(
    "do not keep a %s group from copying a topic exactly once",
    async (protocol) => {
      const { cluster, connect, stored } = newCluster({
        brokers: 3,
        topics: { [topic]: 1, input: 1 },
      });
      const client = connect();
      const values = Array.from({ length: 12 }, (_, index) => String(index));
      const feeder = createProducer(client);
      for (const value of values) await feeder.send({ topic: "input", value });
      const consumer = createConsumer(client, {
        group: "copier",
        topics: ["input"],
        protocol,
        commit: "manual",
        maxPartitionBytes: 1,
      });
      const faults = [
        () => cluster.loseNextReply("Produce"),
        () => cluster.loseNextReply("EndTxn"),
        () => cluster.failNext("TxnOffsetCommit", "NOT_COORDINATOR"),
        ...[1, 2, 3].flatMap((broker) => [
          () => cluster.stopBroker(broker),
          () => cluster.startBroker(broker),
        ]),
      ];
      const copying = transform(
        consumer,
        createProducer(client, { transactionalId: "copier" }),
        async (records, transaction) => {
          faults.shift()?.();
          await transaction.sendMany(records.map(({ value }) => ({ topic, value })));
        },
      );

      await expect.poll(stored).toEqual(values);
      expect(faults).toEqual([]);
      await consumer.close();
      await copying;
    },
  );
});
