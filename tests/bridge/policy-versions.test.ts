import * as protocol from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { connect, createTopic, range, readValues, uniqueName } from "../support/kafka.ts";
import { errorsIn, partsAbout, tappedBridge, versionsOf, withId } from "./raw.ts";

const [topicDenied, groupDenied, clusterDenied, transactionalIdDenied] = [29, 30, 31, 53];

const generous = {
  topics: ["open-*"],
  manageTopics: true,
  groupPrefixes: ["open-"],
  transactionalIdPrefixes: ["open-"],
};

const records = await protocol.encodeRecordBatch([
  { value: new Uint8Array([65]), timestamp: Date.now() },
]);
const commits = (topics) =>
  topics.map(({ name, id }) => ({ name, topicId: id, partitions: [{ partitionIndex: 0 }] }));
const indexes = (topics) =>
  topics.map(({ name, id }) => ({ name, topicId: id, partitionIndexes: [0] }));
const resources = (topics) => topics.map(({ name }) => ({ resourceType: 2, resourceName: name }));
const names = (topics) => topics.map(({ name }) => ({ name }));
const shares = ({ topics, group, version }) => ({
  groupId: group,
  memberId: Buffer.alloc(16, version).toString("base64url"),
  topics: topics.map(({ id }) => ({ topicId: id, partitions: [{ partitionIndex: 0 }] })),
});

/** For each API, a request about some topics, a group and a transaction, as far as it has them. */
const requests = {
  Produce: ({ topics, transactionalId }) => ({
    acks: 1,
    timeoutMs: 10_000,
    transactionalId: transactionalId.startsWith("open-") ? null : transactionalId,
    topicData: topics.map(({ name, id }) => ({ name, topicId: id, partitionData: [{ records }] })),
  }),
  Fetch: ({ topics }) => ({
    topics: topics.map(({ name, id }) => ({
      topic: name,
      topicId: id,
      partitions: [{ partitionMaxBytes: 1000 }],
    })),
  }),
  ListOffsets: ({ topics }) => ({
    replicaId: -1,
    topics: topics.map(({ name }) => ({ name, partitions: [{ timestamp: -1n }] })),
  }),
  OffsetForLeaderEpoch: ({ topics }) => ({
    topics: topics.map(({ name }) => ({ topic: name, partitions: [{}] })),
  }),
  Metadata: ({ topics, version }) => ({
    topics: version >= 13 ? topics.map(({ id }) => ({ name: null, topicId: id })) : names(topics),
  }),
  DescribeTopicPartitions: ({ topics }) => ({ topics: names(topics) }),
  DescribeProducers: ({ topics }) => ({ topics: indexes(topics) }),
  DescribeConfigs: ({ topics }) => ({ resources: resources(topics) }),
  AlterConfigs: ({ topics }) => ({ resources: resources(topics), validateOnly: true }),
  IncrementalAlterConfigs: ({ topics }) => ({ resources: resources(topics), validateOnly: true }),
  CreateTopics: ({ topics }) => ({ topics: names(topics) }),
  CreatePartitions: ({ topics }) => ({
    topics: names(topics),
    timeoutMs: 10_000,
    validateOnly: true,
  }),
  DeleteRecords: ({ topics }) => ({ topics: commits(topics) }),
  DeleteTopics: ({ topics, version }) => ({
    timeoutMs: 10_000,
    ...(version >= 6
      ? { topics: topics.map(({ id }) => ({ topicId: id })) }
      : { topicNames: topics.map(({ name }) => name) }),
  }),
  OffsetCommit: ({ topics, group }) => ({ groupId: group, topics: commits(topics) }),
  OffsetDelete: ({ topics, group }) => ({ groupId: group, topics: commits(topics) }),
  OffsetFetch({ topics, group, version }) {
    const body = { groupId: group, topics: indexes(topics) };
    return version >= 8 ? { groups: [body] } : body;
  },
  ShareFetch: shares,
  ShareAcknowledge: shares,
  DescribeShareGroupOffsets: ({ topics, group }) => ({
    groups: [
      { groupId: group, topics: topics.map(({ name }) => ({ topicName: name, partitions: [0] })) },
    ],
  }),
  AlterShareGroupOffsets: ({ topics, group }) => ({
    groupId: `${group}-share`,
    topics: topics.map(({ name }) => ({ topicName: name, partitions: [{}] })),
  }),
  DeleteShareGroupOffsets: ({ topics, group }) => ({
    groupId: `${group}-share`,
    topics: topics.map(({ name }) => ({ topicName: name })),
  }),
  TxnOffsetCommit: ({ topics, group, transactionalId }) => ({
    transactionalId,
    groupId: group,
    topics: commits(topics),
  }),
  AddPartitionsToTxn: ({ topics, transactionalId }) => ({
    v3AndBelowTransactionalId: transactionalId,
    v3AndBelowTopics: topics.map(({ name }) => ({ name, partitions: [0] })),
  }),
  FindCoordinator: ({ group, version }) =>
    version >= 4 ? { coordinatorKeys: [group] } : { key: group },
  JoinGroup: ({ group }) => ({ groupId: group, protocolType: "consumer" }),
  SyncGroup: ({ group }) => ({ groupId: group }),
  Heartbeat: ({ group }) => ({ groupId: group }),
  LeaveGroup: ({ group }) => ({ groupId: group }),
  ConsumerGroupHeartbeat: ({ group }) => ({ groupId: group }),
  ShareGroupHeartbeat: ({ group }) => ({ groupId: group }),
  DescribeGroups: ({ group }) => ({ groups: [group] }),
  ConsumerGroupDescribe: ({ group }) => ({ groupIds: [group] }),
  ShareGroupDescribe: ({ group }) => ({ groupIds: [group] }),
  DeleteGroups: ({ group }) => ({ groupsNames: [group] }),
  InitProducerId: ({ transactionalId }) => ({ transactionalId }),
  AddOffsetsToTxn: ({ transactionalId, group }) => ({ transactionalId, groupId: group }),
  EndTxn: ({ transactionalId }) => ({ transactionalId }),
  DescribeTransactions: ({ transactionalId }) => ({ transactionalIds: [transactionalId] }),
};

const words = (text) => text.trim().split(/\s+/);

async function setUp(policy) {
  const direct = connect();
  const make = async (prefix) =>
    withId(direct, await createTopic(direct, { name: uniqueName(prefix), partitions: 1 }));
  const [open, secret, tapped] = await Promise.all([
    make("open"),
    make("secret"),
    tappedBridge({ policy }),
  ]);
  const usual = { topics: [open], group: uniqueName("open"), transactionalId: uniqueName("open") };

  /** Sends each API at each version that the broker has, and gives what came of each. */
  async function atEveryVersion(
    apiNames,
    subject = {},
    versionsFor = (api) => versionsOf(tapped.raw, api),
  ) {
    const outcomes = [];
    for (const name of apiNames) {
      const { api } = protocol.apis.find((entry) => entry.api.name === name);
      for (const version of await versionsFor(api)) {
        // Later versions are for brokers, and are tested with the other APIs of theirs.
        if (name === "AddPartitionsToTxn" && version > 3) continue;
        tapped.reached.length = 0;
        const reply = await tapped.raw.send(
          api,
          version,
          requests[name]({ ...usual, ...subject, version }),
        );
        outcomes.push({
          label: `${name} v${version}`,
          reply,
          reached: tapped.reached.map(({ body }) => body),
        });
      }
    }
    expect(outcomes.length).toBeGreaterThan(0);
    return outcomes;
  }

  /** A denial needs no broker, so this tries the versions that Kafka 4 has dropped as well. */
  async function expectDenied(errorCode, apiNames, subject = {}) {
    const allOf = async ({ minVersion, maxVersion }) =>
      range(maxVersion - minVersion + 1, minVersion);
    for (const { label, reply, reached } of await atEveryVersion(apiNames, subject, allOf))
      expect([label, errorsIn(reply), reached]).toEqual([label, [errorCode], []]);
  }
  return { direct, open, secret, atEveryVersion, expectDenied, ...tapped };
}

describe("a policy, at every version", () => {
  it("serves the allowed topics of a request and refuses the others, however often they are named", async () => {
    const { direct, open, secret, atEveryVersion } = await setUp(generous);
    const served =
      words(`Produce Fetch ListOffsets OffsetForLeaderEpoch Metadata DescribeTopicPartitions
      DescribeProducers DescribeConfigs AlterConfigs IncrementalAlterConfigs CreateTopics CreatePartitions
      DeleteRecords OffsetCommit OffsetFetch OffsetDelete TxnOffsetCommit ShareFetch DescribeShareGroupOffsets
      AlterShareGroupOffsets DeleteShareGroupOffsets`);
    const subject = { topics: [secret, open, secret] };
    const outcomes = await atEveryVersion(served, subject);
    const writes = outcomes.filter(({ label }) => label.startsWith("Produce"));
    expect(await readValues(direct, open.name)).toEqual(writes.map(() => "A"));

    for (const { label, reply, reached } of [
      ...outcomes,
      ...(await atEveryVersion(["DeleteTopics"], subject)),
    ]) {
      expect([label, errorsIn(partsAbout(reply, secret))]).toEqual([label, [topicDenied]]);
      expect([label, errorsIn(partsAbout(reply, open))]).not.toEqual([label, [topicDenied]]);
      expect([label, partsAbout(reached, secret)]).toEqual([label, []]);
      // By the last version of DeleteTopics, only the id of the deleted topic is left.
      expect([label, partsAbout(reached, open).length]).toEqual([label, 1]);
    }
    expect(await readValues(direct, secret.name)).toEqual([]);
  });

  it("adds no partition to a transaction along with a forbidden one", async () => {
    const { open, secret, atEveryVersion } = await setUp(generous);
    for (const { reply, reached } of await atEveryVersion(["AddPartitionsToTxn"], {
      topics: [open, secret],
    })) {
      const operationNotAttempted = 55;
      expect([errorsIn(reply), reached]).toEqual([[operationNotAttempted, topicDenied], []]);
    }
  });

  const groupUses =
    words(`JoinGroup SyncGroup Heartbeat LeaveGroup OffsetCommit ConsumerGroupHeartbeat
    ShareGroupHeartbeat ShareFetch ShareAcknowledge`);
  const groupViews =
    words(`FindCoordinator OffsetFetch DescribeGroups ConsumerGroupDescribe ShareGroupDescribe
    DescribeShareGroupOffsets`);
  const groupChanges = words(
    "DeleteGroups OffsetDelete AlterShareGroupOffsets DeleteShareGroupOffsets",
  );
  const topicChanges = words(`CreateTopics DeleteTopics CreatePartitions DeleteRecords AlterConfigs
    IncrementalAlterConfigs`);

  it("answers for a forbidden topic without troubling the broker", async () => {
    const { secret, expectDenied } = await setUp(generous);
    const aboutTopics =
      words(`Produce Fetch ListOffsets OffsetForLeaderEpoch DescribeTopicPartitions DescribeProducers
      DescribeConfigs OffsetCommit OffsetDelete TxnOffsetCommit AddPartitionsToTxn`);

    await expectDenied(topicDenied, [...aboutTopics, ...topicChanges], { topics: [secret] });
  });

  it("keeps other groups and transactions out of reach", async () => {
    const { atEveryVersion, expectDenied } = await setUp(generous);
    const aboutGroups = [
      ...groupUses,
      ...groupViews,
      ...groupChanges,
      "AddOffsetsToTxn",
      "TxnOffsetCommit",
    ];
    const aboutTransactions =
      words(`InitProducerId AddPartitionsToTxn AddOffsetsToTxn TxnOffsetCommit
      EndTxn DescribeTransactions`);

    await expectDenied(groupDenied, aboutGroups, { group: "billing-open-" });
    await expectDenied(transactionalIdDenied, aboutTransactions, { transactionalId: "billing" });
    for (const { reply, reached } of await atEveryVersion(["Produce"], {
      transactionalId: "billing",
    }))
      expect([errorsIn(reply), reached]).toEqual([[transactionalIdDenied], []]);
    const aboutNoTopics = await atEveryVersion(["OffsetCommit"], { group: "billing", topics: [] });
    expect(aboutNoTopics.flatMap(({ reached }) => reached)).toEqual([]);
  });

  it("that is read-only lets groups be seen, and nothing be written, joined or changed", async () => {
    const { atEveryVersion, expectDenied, raw } = await setUp({ readOnly: true });

    await expectDenied(topicDenied, ["Produce", ...topicChanges]);
    await expectDenied(groupDenied, [...groupUses, ...groupChanges]);
    expect(errorsIn(await raw.send(protocol.InitProducerId, 4, { transactionalId: null }))).toEqual(
      [clusterDenied],
    );
    for (const { label, reached } of await atEveryVersion(groupViews))
      expect([label, reached.length]).toEqual([label, 1]);
  });

  it("that is read-only lets listed groups be joined, but not deleted", async () => {
    const { atEveryVersion, expectDenied } = await setUp({
      readOnly: true,
      groupPrefixes: ["open-"],
    });
    const uses = groupUses.filter((name) => name !== "JoinGroup");

    for (const { label, reached } of await atEveryVersion(uses))
      expect([label, reached.length]).toEqual([label, 1]);
    await expectDenied(groupDenied, groupChanges);
  });

  it("that names only topics lets them be written, but not managed, and shows no group", async () => {
    const { atEveryVersion, expectDenied } = await setUp({ topics: ["open-*"] });

    expect(errorsIn(await atEveryVersion(["Produce"]))).toEqual([]);
    await expectDenied(topicDenied, topicChanges);
    await expectDenied(groupDenied, [...groupUses, ...groupViews]);
  });

  it("answers every other API itself, with an authorization error", async () => {
    const { raw, reached } = await tappedBridge({
      policy: { ...generous, topics: ["*"], groupPrefixes: [""] },
    });
    const granted = new Set([
      ...Object.keys(requests),
      ...words(
        "ApiVersions SaslHandshake SaslAuthenticate DescribeCluster ListGroups ListTransactions",
      ),
    ]);
    const oneOfEach = { topics: [{ partitions: [{}] }] };
    const bodies = {
      CreateAcls: { creations: [{}] },
      DeleteAcls: { filters: [{}] },
      AlterClientQuotas: { entries: [{}] },
      AlterUserScramCredentials: { deletions: [{}] },
      AlterReplicaLogDirs: { dirs: [{ topics: [{ partitions: [0] }] }] },
      ElectLeaders: { topicPartitions: [{ partitions: [0] }] },
      WriteTxnMarkers: { markers: [{ topics: [{ partitionIndexes: [0] }] }] },
      StreamsGroupDescribe: { groupIds: ["open-1"] },
      Envelope: {
        requestData: protocol
          .encodeRequest(protocol.Metadata, { version: 1, correlationId: 1, clientId: "" }, {})
          .subarray(4),
      },
    };
    const others = protocol.apis.map(({ api }) => api).filter(({ name }) => !granted.has(name));
    expect(others.length).toBeGreaterThan(40);

    for (const api of others) {
      for (let version = api.minVersion; version <= api.maxVersion; version++) {
        const body = bodies[api.name] ?? (api.name.includes("ShareGroupState") ? oneOfEach : {});
        const errors = errorsIn(await raw.send(api, version, body));
        const said = errors.map((code) => protocol.describeErrorCode(code).code).join();
        const hasNoErrorField = api.name === "DescribeLogDirs" && version < 3;
        expect(`${api.name} v${version} ${said}`).toMatch(
          hasNoErrorField ? / $/ : / \w+_AUTHORIZATION_FAILED$/,
        );
      }
    }
    const broker = { resources: [{ resourceType: 4, resourceName: "1" }] };
    for (const [api, version, body] of [
      [protocol.AddPartitionsToTxn, 4, { transactions: [{ transactionalId: "open-1" }] }],
      [protocol.FindCoordinator, 6, { keyType: 2, coordinatorKeys: ["open-1"] }],
      [protocol.DescribeConfigs, 4, broker],
      [protocol.AlterConfigs, 2, broker],
      [protocol.IncrementalAlterConfigs, 1, broker],
    ])
      expect(errorsIn(await raw.send(api, version, body))).toEqual([clusterDenied]);
    expect(reached).toEqual([]);
  });
});
