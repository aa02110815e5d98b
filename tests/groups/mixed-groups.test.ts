import { createProducer, createShareConsumer, text } from "isokafka";
import { IncrementalAlterConfigs } from "isokafka/protocol";
import { Kafka, logLevel } from "kafkajs";
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { runTool, spawnJava } from "../../tools/kafka/java.ts";
import { expectShares, newGroup, partitionsOf, running } from "../support/groups.ts";
import { byText, brokers, connect, eventsOf, follow, numbered, range } from "../support/kafka.ts";
import { behindProxy } from "../support/proxied.ts";

let java;
let output;
beforeAll(async () => {
  java = await spawnJava(new URL("GroupWitness.java", import.meta.url), brokers);
  output = follow(java.lines).records;
});
afterAll(() => java.stop());

function startJava(group, topic, kind) {
  const said = (verb) =>
    output
      .filter((line) => line.startsWith(`${group} ${verb}`))
      .map((line) => line.slice(`${group} ${verb} `.length));
  java.stdin.write(`start ${group} ${topic} ${kind}\n`);
  return {
    owns: () => JSON.parse(said("owns").at(-1) ?? "[]"),
    values: () => said("read"),
    async stop() {
      java.stdin.write(`stop ${group}\n`);
      await expect.poll(() => said("stopped").length).toBe(1);
    },
  };
}

async function startKafkaJs(groupId, topic) {
  const consumer = new Kafka({ brokers, logLevel: logLevel.NOTHING }).consumer({
    groupId,
    heartbeatInterval: 100,
    maxWaitTimeInMs: 100,
  });
  const values = [];
  let owned = [];
  consumer.on(
    consumer.events.GROUP_JOIN,
    ({ payload }) => (owned = payload.memberAssignment[topic] ?? []),
  );
  onTestFinished(() => consumer.disconnect());
  await consumer.subscribe({ topic, fromBeginning: true });
  await consumer.run({
    eachMessage: async ({ message }) => void values.push(String(message.value)),
  });
  return { owns: () => owned, values: () => values, stop: () => consumer.disconnect() };
}

const writeRound = (client, topic, first) =>
  createProducer(client, { partitioner: "round-robin" }).sendMany(
    numbered(60, first).map((value) => ({ topic, value })),
  );

/** The member that joins first leads. Afterwards the other party leaves, and we take over from its commits. */
async function shareWith(startOther, leader, { protocol = "classic", ...settings }) {
  const { client: proxied, sent } = await behindProxy();
  const { client, group, join, topic } = await newGroup({ partitions: 6, protocol });
  const ours = join(settings, proxied);
  if (leader === "we") await running(ours).ready();
  const other = await startOther(group, topic);
  await expect.poll(() => other.owns().length).toBe(leader === "we" ? 3 : 6);
  if (leader !== "we") running(ours);
  await expectShares([ours], [3]);
  await expect.poll(() => [...other.owns(), ...partitionsOf(ours)].sort(byText)).toEqual(range(6));
  const weLed = sent("SyncGroup").at(-1)?.body.assignments.length === 2;

  await writeRound(client, topic, 0);
  await expect.poll(() => [ours.loop.values().length, other.values().length]).toEqual([30, 30]);
  await other.stop();
  await expectShares([ours], [6]);
  await writeRound(client, topic, 60);
  await expect
    .poll(() => [...ours.loop.values(), ...other.values()].sort(byText))
    .toEqual(numbered(120).sort(byText));
  return { weLed, group, ours };
}

describe.each(["we", "they"])("a group in which %s lead", (leader) => {
  it.each([
    ["range", "RangeAssignor"],
    ["round-robin", "RoundRobinAssignor"],
    ["sticky", "StickyAssignor"],
    ["cooperative-sticky", "CooperativeStickyAssignor"],
  ])("is shared with Java under %s", async (assignor, theirs) => {
    const { weLed } = await shareWith((group, topic) => startJava(group, topic, theirs), leader, {
      assignors: [assignor],
    });
    expect(weLed).toBe(leader === "we");
  });

  it("is shared with Java under the consumer protocol, where that means only being first", async () => {
    const { ours } = await shareWith(
      (group, topic) => startJava(group, topic, "consumer"),
      leader,
      { protocol: "consumer" },
    );
    expect(ours.loop.error).toBeUndefined();
  });

  it("is shared with kafkajs, on default settings", async () => {
    const { weLed } = await shareWith(startKafkaJs, leader, {});
    expect(weLed).toBe(leader === "we");
  });
});

describe("Kafka's own group tool", () => {
  it("shows our member, its partitions and its commits", async () => {
    const { group, join, topic } = await newGroup({ partitions: 2, count: 4 });
    const consumer = running(join());
    await expect.poll(() => consumer.loop.records.length).toBe(8);
    await consumer.commit();
    const table = await runTool("consumer.group.ConsumerGroupCommand", [
      "--bootstrap-server",
      brokers[0],
      "--describe",
      "--group",
      group,
    ]);

    const rows = table
      .split("\n")
      .filter((line) => line.includes(topic))
      .map((line) => line.trim().split(/\s+/).slice(2, 7));
    expect(rows.sort((left, right) => left[0] - right[0])).toEqual(
      ["0", "1"].map((partition) => [partition, "4", "4", "0", consumer.health().memberId]),
    );
  });
});

describe("a share group", () => {
  it("is shared with Java, each record going to one of the two", async () => {
    const { client, group, topic } = await newGroup({ partitions: 1 });
    await client.request(IncrementalAlterConfigs, {
      resources: [
        {
          resourceType: 32,
          resourceName: group,
          configs: [{ name: "share.auto.offset.reset", value: "earliest" }],
        },
      ],
    });
    const theirs = startJava(group, topic, "share");
    const ourClient = connect();
    const warnings = eventsOf(ourClient, "warning");
    const ours = follow(
      createShareConsumer(ourClient, { group, topics: topic, value: text, maxRecords: 5 }),
    );
    const producer = createProducer(client);

    let written = 0;
    const writeMore = async () => {
      await producer.sendMany(numbered(5, (written += 5) - 5).map((value) => ({ topic, value })));
      return Math.min(ours.records.length, theirs.values().length);
    };
    await expect.poll(writeMore).toBeGreaterThan(30);
    await expect
      .poll(() => [...ours.values(), ...theirs.values()].sort(byText))
      .toEqual(numbered(written).sort(byText));
    await theirs.stop();
    expect(warnings).toEqual([]);
  });
});
