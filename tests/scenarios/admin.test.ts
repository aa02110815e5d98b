import { createAdmin } from "isokafka";
import { describe, expect, it } from "vitest";
import {
  brokers,
  connect,
  createTopic,
  isAtLeast,
  numbered,
  release,
  uniqueName,
  write,
} from "../support/kafka.ts";

/** A topic of three partitions, of which the first holds five records. */
async function setUp() {
  const client = connect();
  const topic = await createTopic(client);
  await write(client, topic, numbered(5));
  return {
    admin: createAdmin(client),
    topic,
    first: { topic, partition: 0 },
    group: uniqueName("group"),
  };
}

const offsetsOf = (entries) => entries.map(({ offset }) => offset);

/** A call's result, its refusal's code, or the release that it says it needs. */
const outcomeOf = (call) =>
  call.catch((error) => /needs Kafka \S+ or later/.exec(error.message)?.[0] ?? error.code);

const since = (needed, result) => (isAtLeast(needed) ? result : `needs Kafka ${needed} or later`);

describe("the admin, on every release,", () => {
  it("describes topics and finds their ends", async () => {
    const { admin, topic } = await setUp();
    const [described] = await admin.describeTopics([topic]);

    expect(described).toMatchObject({ name: topic, writablePartitions: [0, 1, 2] });
    expect(described.id !== null).toBe(isAtLeast("2.8"));
    expect(offsetsOf(await admin.listOffsets([topic], "latest"))).toEqual([5n, 0n, 0n]);
    expect(offsetsOf(await admin.listOffsets([topic], "earliest"))).toEqual([0n, 0n, 0n]);
  });

  it("describes the cluster, and estimates its release", async () => {
    const { admin } = await setUp();
    const cluster = await admin.describeCluster();
    const estimate = admin
      .describeBrokers()
      .then(([broker]) => release.startsWith(`${broker.estimatedRelease}.`));

    expect(cluster.brokers.map(({ host, port }) => `${host}:${port}`)).toEqual(brokers);
    expect(cluster.controllerId).toBe(isAtLeast("0.10") ? 1 : null);
    expect(cluster.authorizedOperations?.includes("alter") ?? false).toBe(isAtLeast("2.3"));
    expect(await outcomeOf(estimate)).toBe(since("0.10.0", true));
  });

  it("moves a group and reads its offsets back", async () => {
    const { admin, topic, first, group } = await setUp();
    await admin.resetGroupOffsets(group, [topic], "latest");
    await admin.resetGroupOffsets(group, [first], { shiftBy: -2n });

    expect(offsetsOf(await admin.listGroupOffsets(group, { partitions: [topic] }))).toEqual([
      3n,
      0n,
      0n,
    ]);
    const steps = [
      await outcomeOf(
        admin.listGroups().then((groups) => groups.some((each) => each.group === group)),
      ),
      await outcomeOf(admin.describeGroups([group]).then(([{ type, state }]) => [type, state])),
      await outcomeOf(admin.listGroupLag(group).then((rows) => rows.map(({ lag }) => lag))),
      await outcomeOf(admin.deleteGroupOffsets(group, [first])),
      await outcomeOf(admin.deleteGroups([group])),
    ];
    expect(steps).toEqual([
      since("0.9", true),
      since("0.9", ["classic", "empty"]),
      since("0.9", [2n, 0n, 0n]),
      since("2.4", [first]),
      since("1.1", [{ group, deleted: true }]),
    ]);
  });

  it("does the rest, or names the release that can", async () => {
    const { admin, topic, first } = await setUp();
    const resource = { type: "topic", name: topic };
    const user = { user: uniqueName("user") };
    const calls = {
      byTime: ["0.10.1", [0n], () => admin.listOffsets([first], 0).then(offsetsOf)],
      byMaxTimestamp: [
        "3.0",
        1,
        () => admin.listOffsets([first], "max-timestamp").then(({ length }) => length),
      ],
      deleteRecords: [
        "0.11",
        [2n],
        () => admin.deleteRecords([{ ...first, offset: 2n }]).then(offsetsOf),
      ],
      describeConfigs: [
        "0.11",
        "delete",
        () =>
          admin
            .describeConfigs([resource])
            .then(([{ configs }]) => configs["cleanup.policy"].value),
      ],
      alterConfigs: [
        "2.3",
        [resource],
        () => admin.alterConfigs([{ resource, set: { "segment.ms": 90_000 } }]),
      ],
      addPartitions: [
        "1.0",
        [{ topic, totalPartitions: 4 }],
        () => admin.addPartitions([{ topic, totalPartitions: 4 }]),
      ],
      logDirectories: [
        "1.0",
        true,
        () =>
          admin
            .describeLogDirectories()
            .then(([{ directories }]) =>
              directories[0].replicas.some((each) => each.topic === topic),
            ),
      ],
      electLeaders: ["2.2", [{ ...first, elected: false }], () => admin.electLeaders([first])],
      cancelReassignments: [
        "2.4",
        [{ ...first, cancelled: false }],
        () => admin.cancelReassignments([first]),
      ],
      listReassignments: ["2.4", [], () => admin.listReassignments()],
      listAcls: ["0.11", [], () => admin.listAcls({ resourceName: topic })],
      alterQuotas: [
        "2.6",
        [user],
        () => admin.alterQuotas([{ entity: user, set: { producer_byte_rate: 1024 } }]),
      ],
      listScramCredentials: [
        "2.7",
        [],
        () => admin.listScramCredentials({ usernames: [user.user] }),
      ],
      listTokens: [
        "1.1",
        "DELEGATION_TOKEN_REQUEST_NOT_ALLOWED",
        () => admin.listDelegationTokens(),
      ],
      listTransactions: ["3.0", [], () => admin.listTransactions({ producerIds: [2n ** 60n] })],
      describeProducers: [
        "2.8",
        1,
        () => admin.describeProducers([first]).then(([{ producers }]) => producers.length),
      ],
    };

    const [actual, expected] = [{}, {}];
    for (const [name, [needed, result, call]] of Object.entries(calls)) {
      actual[name] = await outcomeOf(call());
      expected[name] = since(needed, result);
    }
    expect(actual).toEqual(expected);
  });
});
