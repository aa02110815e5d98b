import { AdminError, createAdmin, createProducer } from "isokafka";
import { OffsetCommit, StreamsGroupHeartbeat } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  brokers,
  connect,
  createTopic,
  failureOf,
  numbered,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { askKafka, javaMember, rowsOf } from "./witnesses.ts";

/** A topic of two partitions that hold five and three records, and a name for a group. */
async function setUp() {
  const client = connect();
  const topic = await createTopic(client, { partitions: 2 });
  await write(client, topic, numbered(5));
  await write(client, topic, numbered(3), { partition: 1 });
  const both = [0, 1].map((partition) => ({ topic, partition }));
  return { client, admin: createAdmin(client), topic, both, group: uniqueName("group") };
}

const offsetsOf = (entries) => entries.map(({ offset }) => offset);
const stateOf = async (admin, group) => (await admin.describeGroups([group]))[0].state;

const lagByJava = async (tool, group) =>
  rowsOf(await askKafka(brokers, `consumer.group.${tool}`, `--describe --group ${group}`), "GROUP")
    .map((row) => [row.PARTITION, row["CURRENT-OFFSET"] ?? row["START-OFFSET"], row.LAG].join())
    .sort();

const lagOf = async (admin, group) =>
  (await admin.listGroupLag(group)).map(({ partition, offset, lag }) =>
    [partition, offset, lag].join(),
  );

describe("a group of Java consumers", () => {
  it.for([
    { type: "classic", assignor: "range", protocolType: "consumer", tool: "ConsumerGroupCommand" },
    {
      type: "consumer",
      assignor: "uniform",
      protocolType: "consumer",
      tool: "ConsumerGroupCommand",
    },
    { type: "share", assignor: "simple", protocolType: "share", tool: "ShareGroupCommand" },
  ])(
    "of type $type is described, moved and deleted",
    async ({ type, assignor, protocolType, tool }) => {
      const { client, admin, topic, both, group } = await setUp();
      await admin.resetGroupOffsets(group, [topic], "earliest", { type });
      const member = await javaMember(brokers, type, group, topic);
      await expect
        .poll(() => admin.listGroupLag(group))
        .toMatchObject([
          { endOffset: 5n, lag: 0n },
          { endOffset: 3n, lag: 0n },
        ]);

      const [described] = await admin.describeGroups([group]);
      expect(described).toMatchObject({
        group,
        type,
        protocolType,
        assignor,
        state: "stable",
        coordinatorId: 1,
      });
      expect(described.members).toEqual([
        {
          memberId: expect.stringMatching(/.{20}/),
          instanceId: null,
          clientId: `java-${type}`,
          host: "127.0.0.1",
          topics: [topic],
          assignment: both,
        },
      ]);
      const { memberId } = described.members[0];
      expect((await admin.listGroupLag(group))[0].memberIds).toEqual([memberId]);
      const listed = { group, type, protocolType, state: "stable" };
      expect(await admin.listGroups({ types: [type], states: ["stable"] })).toContainEqual(listed);
      expect(await admin.listGroups({ states: ["empty"] })).not.toContainEqual(listed);
      expect(await admin.listGroups({ types: ["streams"] })).not.toContainEqual(listed);

      const refusals = await Promise.all([
        failureOf(admin.resetGroupOffsets(group, [topic], "earliest")),
        failureOf(admin.deleteGroups([group])),
        failureOf(admin.deleteGroupOffsets(group, [topic])),
      ]);
      expect(refusals.map(({ code }) => code)).toEqual([
        "NON_EMPTY_GROUP",
        "NON_EMPTY_GROUP",
        type === "share" ? "NON_EMPTY_GROUP" : "GROUP_SUBSCRIBED_TO_TOPIC",
      ]);
      for (const { message } of refusals)
        expect(message).toMatch(/Stop (them|its members|the members)/);

      await member.leave();
      await expect.poll(() => stateOf(admin, group)).toBe("empty");
      await admin.resetGroupOffsets(group, [topic], "latest");
      await write(client, topic, numbered(2));
      await admin.resetGroupOffsets(group, [both[1]], { shiftBy: -2n });
      expect(offsetsOf(await admin.listGroupOffsets(group))).toEqual([5n, 1n]);
      expect(await lagOf(admin, group)).toEqual(["0,5,2", "1,1,2"]);
      expect(await lagByJava(tool, group)).toEqual(["0,5,2", "1,1,2"]);

      expect(await admin.deleteGroupOffsets(group, [topic])).toEqual(both);
      expect(await admin.listGroupOffsets(group)).toEqual([]);
      await admin.setGroupOffsets(group, [{ ...both[0], offset: 1n }], { type });
      expect(await admin.deleteGroups([group])).toEqual([{ group, deleted: true }]);
      expect((await failureOf(admin.describeGroups([group]))).code).toBe("GROUP_ID_NOT_FOUND");
    },
  );
});

describe("a streams group", () => {
  it("shows its tasks as the partitions that they read", async () => {
    const { client, admin, topic, both, group } = await setUp();
    // Describing makes sure that the coordinator is up, which a raw request would not wait for.
    await failureOf(admin.describeGroups([group]));
    const topology = { subtopologies: [{ subtopologyId: "0", sourceTopics: [topic] }] };
    const tasks = { activeTasks: [], standbyTasks: [], warmupTasks: [] };
    const joining = { topology, rebalanceTimeoutMs: 30_000, processId: "process", ...tasks };
    await admin.alterConfigs([
      {
        resource: { type: "group", name: group },
        set: { "streams.initial.rebalance.delay.ms": 0 },
      },
    ]);
    let memberEpoch = 0;
    const beatAndDescribe = async () => {
      const body = {
        groupId: group,
        memberId: "member",
        memberEpoch,
        ...(memberEpoch === 0 && joining),
      };
      ({ memberEpoch } = await client.request(StreamsGroupHeartbeat, body));
      return (await admin.describeGroups([group]))[0];
    };

    await expect.poll(beatAndDescribe).toMatchObject({
      type: "streams",
      members: [{ memberId: "member", topics: [topic], assignment: both }],
    });
  });
});

describe("resetting offsets", () => {
  it("goes to either end, and shifts no further than those", async () => {
    const { admin, topic, both, group } = await setUp();
    await admin.deleteRecords([{ ...both[0], offset: 2n }]);
    const reset = async (to) => offsetsOf(await admin.resetGroupOffsets(group, [topic], to));

    expect(await reset("latest")).toEqual([5n, 3n]);
    expect(await reset({ shiftBy: -100n })).toEqual([2n, 0n]);
    expect(await reset({ shiftBy: 100n })).toEqual([5n, 3n]);
    expect(await reset("earliest")).toEqual([2n, 0n]);
    expect(offsetsOf(await admin.listGroupOffsets(group, { partitions: [both[0]] }))).toEqual([2n]);
  });

  it("takes a time that no record is as late as for the end", async () => {
    const { admin, topic, group } = await setUp();
    const { timestamp } = (await admin.listOffsets([topic], "max-timestamp"))[1];

    expect(offsetsOf(await admin.resetGroupOffsets(group, [topic], new Date(1)))).toEqual([0n, 0n]);
    expect(offsetsOf(await admin.resetGroupOffsets(group, [topic], timestamp + 1))).toEqual([
      5n,
      3n,
    ]);
  });

  it("finds the end of the log past an open transaction, as Kafka's own tool does", async () => {
    const { client, admin, topic, both, group } = await setUp();
    const producer = createProducer(client, { transactionalId: uniqueName() });
    await (await producer.beginTransaction()).send({ ...both[0], value: "open at 5" });
    const later = Date.now() + 60_000;
    await createProducer(client).sendMany(
      numbered(94).map((value, index) => ({ ...both[0], value, timestamp: later + index })),
    );
    await admin.setGroupOffsets(group, [{ ...both[0], offset: 90n }]);
    const plan = async (to) =>
      (await admin.resetGroupOffsets(group, [both[0]], to, { validateOnly: true }))[0].offset;

    expect(await plan({ shiftBy: 1n })).toBe(91n);
    expect(await plan({ shiftBy: -1n })).toBe(89n);
    expect(await plan({ shiftBy: 1000n })).toBe(100n);
    expect(await plan("latest")).toBe(100n);
    expect(await plan("max-timestamp")).toBe(99n);
    expect(await plan(later + 44)).toBe(50n);
    expect(await plan(later + 1000)).toBe(100n);
    const flags = `--reset-offsets --to-latest --dry-run --group ${group} --topic ${topic}:0`;
    const byJava = await askKafka(brokers, "consumer.group.ConsumerGroupCommand", flags);
    expect(rowsOf(byJava, "GROUP")).toMatchObject([{ "NEW-OFFSET": "100" }]);
  });

  it("changes nothing when it only validates, or when one offset cannot be worked out", async () => {
    const { admin, topic, both, group } = await setUp();
    await admin.setGroupOffsets(group, [{ ...both[0], offset: 1n }]);
    const planned = await admin.resetGroupOffsets(group, [topic], "latest", { validateOnly: true });
    const unshiftable = await failureOf(admin.resetGroupOffsets(group, [topic], { shiftBy: 1n }));
    const misnamed = await failureOf(admin.resetGroupOffsets(group, [topic, "no such"], "latest"));

    expect(offsetsOf(planned)).toEqual([5n, 3n]);
    expect(unshiftable.message).toContain("has no offset to shift in partition 1");
    expect(misnamed.topic).toBe("no such");
    expect(await admin.listGroupOffsets(group)).toEqual([{ ...both[0], offset: 1n, metadata: "" }]);
  });

  it("refuses to delete single partitions of a share group", async () => {
    const { admin, topic, both, group } = await setUp();
    await admin.resetGroupOffsets(group, [topic], "latest", { type: "share" });

    await expect(admin.deleteGroupOffsets(group, [both[0]])).rejects.toThrow(
      /only by whole topics/,
    );
    expect(await admin.listGroupOffsets(group)).toHaveLength(2);
  });
});

describe("a group whose id is empty, as old consumers left,", () => {
  it("can be looked at like any other", async () => {
    const { client, admin, topic, group } = await setUp();
    await admin.resetGroupOffsets(group, [topic], "latest");
    const topics = [{ name: topic, partitions: [{ partitionIndex: 0, committedOffset: 1n }] }];
    await client.request(OffsetCommit, { groupId: "", topics }, { version: 8 });

    expect(await admin.describeGroups([""])).toMatchObject([{ group: "", state: "empty" }]);
    expect(await admin.listGroupLag("")).toMatchObject([{ topic, lag: 4n }]);
  });
});

describe("a group that does not exist", () => {
  it("fails by itself among groups that do", async () => {
    const { admin, topic, group } = await setUp();
    const absent = uniqueName("group");
    await admin.resetGroupOffsets(group, [topic], "latest");
    const error = await failureOf(admin.describeGroups([absent, group]));

    expect(error).toBeInstanceOf(AdminError);
    expect(error.results).toMatchObject([
      { item: absent, ok: false, error: { code: "GROUP_ID_NOT_FOUND" } },
      { item: group, ok: true, value: { state: "empty", members: [] } },
    ]);
    expect((await failureOf(admin.listGroupLag(absent))).code).toBe("GROUP_ID_NOT_FOUND");
    expect(await admin.listGroupOffsets(absent)).toEqual([]);
    await expect(admin.deleteGroups([absent])).rejects.toThrow(/ifExists: true/);
    expect(await admin.deleteGroups([absent, group], { ifExists: true })).toEqual([
      { group: absent, deleted: false },
      { group, deleted: true },
    ]);
  });
});
