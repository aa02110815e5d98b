import { createAdmin, createProducer, createReader } from "isokafka";
import { afterAll, describe, expect, it } from "vitest";
import { startKafka } from "../../tools/kafka/cluster.ts";
import {
  connect,
  eventsOf,
  failureOf,
  numbered,
  range,
  take,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { askKafka } from "./witnesses.ts";

const racks = ["east", "west", "north"];
const kafka = await startKafka({
  nodes: 3,
  racks,
  properties: { "auto.leader.rebalance.enable": false },
});
afterAll(() => kafka.stop());
const { brokers } = kafka;

function setUp(options = {}) {
  const client = connect({ brokers, ...options });
  return { client, admin: createAdmin(client) };
}

async function topicOn(admin, assignments) {
  const name = uniqueName();
  await admin.createTopics([{ name, assignments }]);
  return name;
}

const partitionsOf = async (admin, topic) => (await admin.describeTopics([topic]))[0].partitions;
const leadersOf = async (admin, topic) =>
  (await partitionsOf(admin, topic)).map(({ leader }) => leader);

describe("three nodes", () => {
  it("are described with their racks and the controller that Kafka's own tool names", async () => {
    const { admin } = setUp();
    const status = await askKafka(brokers, "MetadataQuorumCommand", "describe --status");

    expect(await admin.describeCluster()).toMatchObject({
      id: /ClusterId: +(\S+)/.exec(status)[1],
      controllerId: Number(/LeaderId: +(\d+)/.exec(status)[1]),
      brokers: racks.map((rack, index) => ({
        nodeId: index + 1,
        port: kafka.nodes[index].port,
        rack,
      })),
    });
  });

  it("each answer for their own configs and log directories", async () => {
    const { client, admin } = setUp();
    const topic = await topicOn(admin, [[3], [1]]);
    await write(client, topic, ["x".repeat(1000)]);
    const resources = [3, 1, 2].map((nodeId) => ({ type: "broker", nodeId }));
    const configs = await admin.describeConfigs(resources, { names: ["broker.rack"] });
    const stored = (await admin.describeLogDirectories()).map(
      ({ nodeId, directories: [{ path, replicas }] }) => [
        path.endsWith(`node-${nodeId}`),
        ...replicas
          .filter((each) => each.topic === topic)
          .map((each) => [each.partition, each.sizeBytes > 1000]),
      ],
    );

    expect(configs.map((each) => each.configs["broker.rack"].value)).toEqual([
      "north",
      "east",
      "west",
    ]);
    expect(stored).toEqual([[true, [1, false]], [true], [true, [0, true]]]);
  });

  it("serve a topic as soon as it is created, to a client that did not create it", async () => {
    const { admin } = setUp();
    for (const round of range(3)) {
      const other = connect({ brokers: [brokers[round % 3]] });
      const topic = uniqueName();
      await admin.createTopics([{ name: topic, partitions: 3, replicationFactor: 3 }]);
      const [, starts, records] = await Promise.all([
        createProducer(other).sendMany(
          range(3).map((partition) => ({ topic, partition, value: "" })),
        ),
        createAdmin(other).listOffsets([topic], "earliest"),
        take(createReader(other, { topics: [topic], from: "earliest" }), 3),
      ]);
      expect([starts.length, records.length]).toEqual([3, 3]);
    }
  });

  it("move replicas, and elect the preferred leader", async () => {
    const { client, admin } = setUp();
    const topic = await topicOn(admin, [[1, 2]]);
    const place = { topic, partition: 0 };
    await write(client, topic, numbered(10));
    const shorter = admin.reassignPartitions([{ ...place, replicas: [3] }], {
      allowReplicationFactorChange: false,
    });
    expect((await failureOf(shorter)).code).toBe("INVALID_REPLICATION_FACTOR");

    await admin.reassignPartitions([{ ...place, replicas: [3, 1] }]);
    await expect
      .poll(() => partitionsOf(admin, topic))
      .toMatchObject([{ replicas: [3, 1], leader: 1 }]);
    expect(await admin.electLeaders([topic])).toEqual([{ ...place, elected: true }]);
    expect(await admin.electLeaders([topic])).toEqual([{ ...place, elected: false }]);
    await expect.poll(() => leadersOf(admin, topic)).toEqual([3]);
  });

  it("list each group once while their coordinators move", async () => {
    const { client, admin } = setUp();
    const topic = await topicOn(admin, [[1]]);
    const groups = range(12)
      .map((index) => `moving-${index}`)
      .sort();
    const commit = () =>
      Promise.all(groups.map((group) => admin.resetGroupOffsets(group, [topic], "latest")));
    await commit();
    // A new coordinator can hide what lay above its high watermark as a follower, until its next
    // write. A second commit carries the followers a high watermark that covers the first.
    await commit();
    const coordinators = async () =>
      (await admin.describeGroups(groups)).map((each) => each.coordinatorId);
    const before = await coordinators();
    expect(new Set(before).size).toBe(3);

    const lister = setUp().admin;
    const listings = [];
    const moving = new AbortController();
    const listing = (async () => {
      while (!moving.signal.aborted)
        listings.push((await lister.listGroups()).map(({ group }) => group));
    })();
    const offsets = "__consumer_offsets";
    const rotated = (await partitionsOf(admin, offsets)).map(
      ({ partition, replicas: [first, ...rest] }) => ({
        topic: offsets,
        partition,
        replicas: [...rest, first],
      }),
    );
    const retries = eventsOf(client, "retry");
    await admin.reassignPartitions(rotated);
    await admin.electLeaders([offsets]);
    await expect
      .poll(async () => (await coordinators()).every((id, index) => id !== before[index]))
      .toBe(true);
    moving.abort();
    await listing;

    expect(retries.map(({ error }) => error.code)).toContain("NOT_COORDINATOR");
    expect(listings.filter((names) => new Set(names).size < names.length)).toEqual([]);
    expect((await lister.listGroups()).map(({ group }) => group)).toEqual(groups);
  });

  it("with one of them down, show what it took with it", async () => {
    const { client, admin } = setUp();
    const topic = await topicOn(admin, [[1], [3], [3]]);
    const place = { topic, partition: 0 };
    const group = uniqueName("group");
    await admin.reassignPartitions([{ topic, partition: 2, replicas: [3, 2] }]);
    await expect.poll(() => admin.listReassignments()).toEqual([]);
    await admin.resetGroupOffsets(group, [topic], "latest");
    await write(client, topic, numbered(2));
    await kafka.nodes[2].stop();

    await expect
      .poll(async () => (await admin.describeTopics([topic]))[0])
      .toMatchObject({
        writablePartitions: [0, 2],
        partitions: [
          { leader: 1 },
          { leader: null, offlineReplicas: [3] },
          { leader: 2, inSyncReplicas: [2] },
        ],
      });
    expect((await admin.listGroupLag(group)).map(({ lag }) => lag)).toEqual([2n, null, 0n]);
    const impatient = setUp({ timeouts: { unknownTopicMs: 0 } }).admin;
    expect((await failureOf(impatient.electLeaders([topic]))).results).toMatchObject([
      { value: { elected: false } },
      { error: { code: "PREFERRED_LEADER_NOT_AVAILABLE" } },
      { error: { code: "PREFERRED_LEADER_NOT_AVAILABLE" } },
    ]);

    // A move to the stopped node cannot finish, so it can be seen and cancelled.
    await admin.reassignPartitions([{ ...place, replicas: [3] }]);
    expect(await admin.listReassignments()).toEqual([
      { ...place, replicas: [3, 1], addingReplicas: [3], removingReplicas: [1] },
    ]);
    expect((await admin.cancelReassignments([topic])).map(({ cancelled }) => cancelled)).toEqual([
      true,
      false,
      false,
    ]);
    expect(await admin.listReassignments()).toEqual([]);
  });
});
