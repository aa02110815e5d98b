import { createAdmin } from "isokafka";
import {
  ConsumerGroupHeartbeat,
  FindCoordinator,
  Heartbeat,
  JoinGroup,
  LeaveGroup,
  OffsetCommit,
  SyncGroup,
} from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { connect, createTopic, uniqueName } from "../../support/kafka.ts";
import { nameOf, settled } from "./wire.ts";

async function emptyGroup() {
  const client = connect();
  const topic = await createTopic(client, { partitions: 2 });
  const groupId = uniqueName("group");
  await settled(() => client.request(FindCoordinator, { key: groupId }, { version: 3 }));
  await settled(() => client.request(Heartbeat, { groupId, memberId: "nobody" }));
  async function commit(memberId, generationIdOrMemberEpoch) {
    const topics = [{ name: topic, partitions: [{ committedOffset: 1n }] }];
    const reply = await client.request(
      OffsetCommit,
      { groupId, memberId, generationIdOrMemberEpoch, topics },
      { version: 9 },
    );
    return nameOf(reply.topics[0].partitions[0]);
  }
  return { client, topic, groupId, commit };
}

describe("a coordinator", () => {
  it("takes a classic group through its generations, and refuses who is behind", async () => {
    const { client, groupId, commit } = await emptyGroup();
    const protocols = [{ name: "any", metadata: Uint8Array.of(1) }];
    const join = (request = {}, on = client) =>
      on.request(JoinGroup, {
        groupId,
        sessionTimeoutMs: 60_000,
        rebalanceTimeoutMs: 60_000,
        protocolType: "test",
        protocols,
        ...request,
      });
    const beat = async (memberId, generationId) =>
      nameOf(await client.request(Heartbeat, { groupId, memberId, generationId }));

    const invitation = await join();
    const { memberId } = invitation;
    expect(nameOf(invitation)).toBe("MEMBER_ID_REQUIRED");
    expect(await join({ memberId })).toMatchObject({
      generationId: 1,
      leader: memberId,
      protocolName: "any",
    });
    expect(await commit(memberId, 1)).toBe("REBALANCE_IN_PROGRESS");
    const assignments = [{ memberId, assignment: Uint8Array.of(7) }];
    expect(
      await client.request(
        SyncGroup,
        { groupId, memberId, generationId: 1, assignments },
        { version: 4 },
      ),
    ).toMatchObject({ assignment: Uint8Array.of(7) });
    expect([
      await commit(memberId, 1),
      await commit(memberId, 0),
      await commit("", -1),
      await beat("nobody", 1),
    ]).toEqual(["NONE", "ILLEGAL_GENERATION", "UNKNOWN_MEMBER_ID", "UNKNOWN_MEMBER_ID"]);
    expect(
      [await join({ protocolType: "other" }), await join({ sessionTimeoutMs: 10 })].map(nameOf),
    ).toEqual(["INCONSISTENT_GROUP_PROTOCOL", "INVALID_SESSION_TIMEOUT"]);

    const second = (await join()).memberId;
    const joining = join({ memberId: second }, connect());
    await expect.poll(() => beat(memberId, 1)).toBe("REBALANCE_IN_PROGRESS");
    expect(await join({ memberId })).toMatchObject({ generationId: 2, members: { length: 2 } });
    expect(await joining).toMatchObject({ generationId: 2, leader: memberId, members: [] });
    expect(await beat(memberId, 1)).toBe("ILLEGAL_GENERATION");
    await client.request(LeaveGroup, { groupId, members: [{ memberId }, { memberId: second }] });
    expect(await commit("", -1)).toBe("NONE");
  });

  it("matches a pattern against whole names, and divides topics alike by range", async () => {
    const { client, topic, groupId } = await emptyGroup();
    await createTopic(client, { name: `${topic}-a`, partitions: 2 });
    await createTopic(client, { name: `${topic}-ab`, partitions: 2 });
    const subscription = {
      groupId,
      rebalanceTimeoutMs: 60_000,
      serverAssignor: "range",
      subscribedTopicRegex: `${topic}(-a)?`,
    };
    const members = ["first", "second"].map((memberId) => ({
      memberId,
      memberEpoch: 0,
      topicPartitions: [],
    }));
    async function shares() {
      for (const member of members) {
        const { memberEpoch, assignment } = await client.request(ConsumerGroupHeartbeat, {
          ...subscription,
          ...member,
        });
        Object.assign(member, { memberEpoch }, assignment);
      }
      return members
        .map(({ topicPartitions }) =>
          topicPartitions.map(({ partitions }) => partitions.join()).join(" "),
        )
        .sort();
    }

    await expect.poll(shares).toEqual(["0 0", "1 1"]);
    const lookahead = {
      ...subscription,
      memberId: "third",
      topicPartitions: [],
      subscribedTopicRegex: "a(?=b)",
    };
    expect(nameOf(await client.request(ConsumerGroupHeartbeat, lookahead))).toBe(
      "INVALID_REGULAR_EXPRESSION",
    );
  });

  it("lets a static member join again under KIP-848 only once it has left", async () => {
    const { client, topic, groupId } = await emptyGroup();
    const beat = (memberEpoch) =>
      client.request(ConsumerGroupHeartbeat, {
        groupId,
        memberId: "same",
        instanceId: "one",
        memberEpoch,
        rebalanceTimeoutMs: 60_000,
        subscribedTopicNames: [topic],
        topicPartitions: [],
      });

    expect([await beat(0), await beat(0), await beat(-2), await beat(0)].map(nameOf)).toEqual([
      "NONE",
      "UNRELEASED_INSTANCE_ID",
      "NONE",
      "NONE",
    ]);
  });

  it("hands a partition over under KIP-848 only once its owner has let go", async () => {
    const { client, topic, groupId, commit } = await emptyGroup();
    const beat = (memberId, memberEpoch, request = {}) =>
      client.request(ConsumerGroupHeartbeat, { groupId, memberId, memberEpoch, ...request });
    const full = { rebalanceTimeoutMs: 60_000, subscribedTopicNames: [topic], topicPartitions: [] };
    const sizeOf = ({ assignment }) => assignment?.topicPartitions[0]?.partitions.length ?? 0;
    let first = await beat("first", 0, full);
    await expect
      .poll(async () => sizeOf((first = await beat("first", first.memberEpoch, full))))
      .toBe(2);

    let second = await beat("second", 0, full);
    let kept;
    await expect.poll(async () => sizeOf((kept = await beat("first", first.memberEpoch)))).toBe(1);
    expect(kept.memberEpoch).toBe(first.memberEpoch);
    expect(sizeOf((second = await beat("second", second.memberEpoch, full)))).toBe(0);
    const moved = await beat("first", first.memberEpoch, {
      topicPartitions: kept.assignment.topicPartitions,
    });
    expect(moved.memberEpoch).toBe(second.memberEpoch);
    expect(sizeOf(await beat("second", second.memberEpoch))).toBe(1);
    expect(await createAdmin(client).describeGroups([groupId])).toMatchObject([
      { type: "consumer", state: "stable", members: { length: 2 } },
    ]);

    expect(await commit("first", 99)).toBe("STALE_MEMBER_EPOCH");
    expect(
      [
        await beat("first", 99),
        await beat("nobody", 1),
        await beat("third", 0),
        await beat("third", 0, { ...full, serverAssignor: "mine" }),
      ].map(nameOf),
    ).toEqual([
      "FENCED_MEMBER_EPOCH",
      "UNKNOWN_MEMBER_ID",
      "INVALID_REQUEST",
      "UNSUPPORTED_ASSIGNOR",
    ]);
  });
});
