import { randomBytes } from "node:crypto";
import { createConsumer, createProducer, createShareConsumer, text } from "isokafka";
import {
  ConsumerGroupDescribe,
  ConsumerGroupHeartbeat,
  DescribeGroups,
  DescribeTransactions,
  IncrementalAlterConfigs,
  JoinGroup,
  ListGroups,
  ListTransactions,
  OffsetCommit,
  OffsetFetch,
  ShareFetch,
  ShareGroupHeartbeat,
  SyncGroup,
} from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import {
  encodeAssignment,
  encodeSubscription,
} from "../../packages/core/src/group/membership/member-bytes.ts";
import {
  connect,
  createTopic,
  failureOf,
  readValues,
  take,
  uniqueName,
  valuesOf,
  write,
} from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { errorsIn, openRaw, partsAbout, tappedBridge, versionsOf, withId } from "./raw.ts";

const [topicDenied, groupDenied, shareSessionNotFound] = [29, 30, 122];

async function setUp() {
  const direct = connect();
  const prefix = uniqueName("team");
  async function make(name) {
    await write(direct, await createTopic(direct, { name, partitions: 1 }), [`in ${name}`]);
    return withId(direct, name);
  }
  const own = [`${prefix}-open`];
  const policy = { topics: [`${own[0]}*`], groupPrefixes: own, transactionalIdPrefixes: own };
  const [open, secret, tapped] = await Promise.all([
    make(own[0]),
    make(`${prefix}-secret`),
    tappedBridge({ policy }),
  ]);
  const client = connect({ bridge: (await bridgeTo({ policy })).url });
  const trusted = await openRaw((await bridgeTo()).url);
  return { direct, client, trusted, prefix, group: own[0], open, secret, ...tapped };
}

const subscriptionTo = (...topics) =>
  encodeSubscription({
    topics: topics.map(({ name }) => name),
    userData: null,
    owned: [],
    generation: -1,
    rack: null,
  });
const newMemberId = () => randomBytes(16).toString("base64url");

/** Waits out the coordinator's loading, on a broker that has served no group yet. */
async function untilAccepted(send) {
  let reply;
  await expect.poll(async () => errorsIn((reply = await send()))).toEqual([]);
  return reply;
}

async function shareFromEarliest(direct, group) {
  const configs = [{ name: "share.auto.offset.reset", value: "earliest" }];
  await untilAccepted(() =>
    direct.request(IncrementalAlterConfigs, {
      resources: [{ resourceType: 32, resourceName: group, configs }],
    }),
  );
}

describe("groups under a policy", () => {
  it.each(["classic", "consumer"])(
    "consume by pattern with the %s protocol, and show no forbidden topic",
    async (protocol) => {
      const { direct, client, raw, trusted, prefix, group, open, secret } = await setUp();
      const topics = new RegExp(`^${prefix}`);
      {
        await using consumer = createConsumer(client, { group, topics, protocol, value: text });
        expect(valuesOf(await take(consumer, 1))).toEqual([`in ${open.name}`]);
        expect(consumer.assignment()).toEqual([{ topic: open.name, partition: 0 }]);
      }
      const outsider = createConsumer(client, { group: `${prefix}-other`, topics, protocol });
      expect((await failureOf(take(outsider, 1))).code).toBe("GROUP_AUTHORIZATION_FAILED");

      await using member = createConsumer(direct, { group, topics, protocol });
      await take(member, 1);
      const [api, body] =
        protocol === "classic"
          ? [DescribeGroups, { groups: [group] }]
          : [ConsumerGroupDescribe, { groupIds: [group] }];
      for (const version of await versionsOf(raw, api)) {
        await expect
          .poll(async () => partsAbout(await trusted.send(api, version, body), secret))
          .not.toEqual([]);
        const reply = await raw.send(api, version, body);
        expect([partsAbout(reply, secret), partsAbout(reply, open).length > 0]).toEqual([[], true]);
      }
    },
  );

  it("list only allowed groups, and all offsets only for allowed topics", async () => {
    const { raw, trusted, direct, prefix, group, open, secret } = await setUp();
    await take(createConsumer(direct, { group: `${prefix}-other`, topics: [open.name] }), 1);
    const topics = [open, secret].map(({ name }) => ({
      name,
      partitions: [{ committedOffset: 1n }],
    }));
    await untilAccepted(() => trusted.send(OffsetCommit, 8, { groupId: group, topics }));

    for (const version of await versionsOf(raw, ListGroups))
      expect((await raw.send(ListGroups, version)).groups.map(({ groupId }) => groupId)).toEqual([
        group,
      ]);
    for (const version of (await versionsOf(raw, OffsetFetch)).filter((each) => each >= 2)) {
      const all = { groupId: group, topics: null };
      const reply = await raw.send(
        OffsetFetch,
        version,
        version >= 8 ? { groups: [all, all] } : all,
      );
      expect([partsAbout(reply, secret), partsAbout(reply, open).length > 0]).toEqual([[], true]);
    }
  });

  it("refuse forbidden topics inside subscriptions and assignments", async () => {
    const { raw, reached, group, open, secret } = await setUp();
    const protocols = [
      { name: "range", metadata: subscriptionTo(open) },
      { name: "other", metadata: subscriptionTo(open, secret) },
    ];
    const assignments = [{ assignment: encodeAssignment([{ topic: secret.name, partition: 0 }]) }];
    const subscribedTopicNames = [open.name, secret.name];

    for (const [api, body, errorCode] of [
      [JoinGroup, { protocolType: "consumer", protocols }, topicDenied],
      [JoinGroup, { protocolType: "connect" }, groupDenied],
      [SyncGroup, { assignments }, topicDenied],
      [ConsumerGroupHeartbeat, { subscribedTopicNames }, topicDenied],
      [ShareGroupHeartbeat, { subscribedTopicNames }, topicDenied],
    ]) {
      for (const version of await versionsOf(raw, api))
        expect(errorsIn(await raw.send(api, version, { groupId: group, ...body }))).toEqual([
          errorCode,
        ]);
    }
    expect(reached.filter(({ api }) => api.name !== "ApiVersions")).toEqual([]);
  });

  it("show a classic leader nothing forbidden of the other members", async () => {
    const { raw, trusted, direct, group, open, secret } = await setUp();
    await take(createConsumer(direct, { group: `${group}-first`, topics: [open.name] }), 1);
    const join = (connection, memberId, ...topics) =>
      connection.send(JoinGroup, 3, {
        groupId: group,
        memberId,
        sessionTimeoutMs: 30_000,
        rebalanceTimeoutMs: 30_000,
        protocolType: "consumer",
        protocols: [{ name: "range", metadata: subscriptionTo(...topics) }],
      });
    const { memberId } = await untilAccepted(() => join(raw, "", open));
    const following = join(trusted, "", open, secret);
    await expect
      .poll(
        async () =>
          (await raw.send(DescribeGroups, 0, { groups: [group] })).groups[0].members.length,
      )
      .toBe(2);

    const led = await join(raw, memberId, open);
    await following;
    expect([partsAbout(led, open).length, partsAbout(led, secret)]).toEqual([2, []]);
  });

  it("assign only allowed topics to a pattern that the broker matches", async () => {
    const { raw, trusted, direct, prefix, group, open, secret } = await setUp();
    await take(createConsumer(direct, { group: `${group}-first`, topics: [open.name] }), 1);
    const member = { groupId: group, memberId: newMemberId() };
    const joining = {
      rebalanceTimeoutMs: 30_000,
      subscribedTopicRegex: `${prefix}.*`,
      topicPartitions: [],
    };
    const replies = [
      await untilAccepted(() => raw.send(ConsumerGroupHeartbeat, 1, { ...member, ...joining })),
    ];
    await expect
      .poll(async () => {
        replies.push(
          await raw.send(ConsumerGroupHeartbeat, 1, {
            ...member,
            memberEpoch: replies.at(-1).memberEpoch,
          }),
        );
        return partsAbout(replies, open);
      })
      .not.toEqual([]);

    expect(
      partsAbout(await trusted.send(ConsumerGroupDescribe, 1, { groupIds: [group] }), secret),
    ).not.toEqual([]);
    expect(partsAbout(replies, secret)).toEqual([]);
  });

  it("share records, but not through a session that another has opened", async () => {
    const { direct, client, raw, trusted, group, open, secret } = await setUp();
    await shareFromEarliest(direct, group);
    await using consumer = createShareConsumer(client, { group, topics: [open.name], value: text });
    expect(valuesOf(await take(consumer, 1))).toEqual([`in ${open.name}`]);

    for (const version of await versionsOf(raw, ShareFetch)) {
      const member = { groupId: group, memberId: newMemberId(), maxRecords: 10, batchSize: 10 };
      const opening = ({ id }) => ({ ...member, topics: [{ topicId: id, partitions: [{}] }] });
      await trusted.send(ShareFetch, version, opening(secret));
      expect(
        errorsIn(await raw.send(ShareFetch, version, { ...member, shareSessionEpoch: 1 })),
      ).toEqual([shareSessionNotFound]);

      await raw.send(ShareFetch, version, opening(open));
      await trusted.send(ShareFetch, version, opening(secret));
      const reopened = await raw.send(ShareFetch, version, { ...member, shareSessionEpoch: 1 });
      expect([reopened.errorCode, partsAbout(reopened, secret)]).toEqual([0, []]);
    }
  });
});

describe("transactions under a policy", () => {
  it("commit with an allowed id, and hide other ids and topics", async () => {
    const { direct, client, raw, prefix, group, open, secret } = await setUp();
    const copy = await createTopic(direct, { name: `${open.name}-copy`, partitions: 1 });
    const consumer = createConsumer(client, { group, topics: [open.name], commit: "manual" });
    const { value: record } = await consumer.records().next();
    await createProducer(client, { transactionalId: group }).transaction(async (transaction) => {
      await transaction.send({ topic: copy, value: record.value });
      await transaction.sendOffsets(consumer, record);
    });
    await expect.poll(() => readValues(client, copy)).toEqual([`in ${open.name}`]);

    const other = { transactionalId: `${prefix}-other` };
    const denied = createProducer(client, other).transaction((transaction) =>
      transaction.send({ topic: copy, value: "" }),
    );
    expect((await failureOf(denied)).code).toBe("TRANSACTIONAL_ID_AUTHORIZATION_FAILED");
    await createProducer(direct, other).transaction((transaction) =>
      transaction.send({ topic: copy, value: "" }),
    );
    await createProducer(direct, { transactionalId: group }).transaction(async (transaction) => {
      await transaction.sendMany([open, secret].map(({ name }) => ({ topic: name, value: "" })));
      const { transactionStates } = await raw.send(DescribeTransactions, 0, {
        transactionalIds: [group],
      });
      expect(transactionStates[0].topics.map(({ topic }) => topic)).toEqual([open.name]);
    });
    for (const version of await versionsOf(raw, ListTransactions)) {
      const { transactionStates } = await raw.send(ListTransactions, version);
      expect(transactionStates.map(({ transactionalId }) => transactionalId)).toEqual([group]);
    }
  });
});
