import { inspect } from "node:util";
import { AdminError, createAdmin, createProducer } from "isokafka";
import { startBridge } from "isokafka/bridge";
import { describe, expect, it, onTestFinished } from "vitest";
import {
  brokers,
  connect,
  createTopic,
  failureOf,
  numbered,
  range,
  readValues,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { askKafka } from "./witnesses.ts";

const impatient = { timeouts: { unknownTopicMs: 0 } };

describe("topics", () => {
  it("are described as Kafka's own tool describes them", async () => {
    const admin = createAdmin(connect());
    const name = uniqueName();
    await admin.createTopics([{ name, partitions: 2 }]);
    const [topic] = await admin.describeTopics([name]);

    const replica = {
      leader: 1,
      leaderEpoch: 0,
      replicas: [1],
      inSyncReplicas: [1],
      offlineReplicas: [],
    };
    expect(topic).toEqual({
      name,
      id: /TopicId: (\S+)/.exec(
        await askKafka(brokers, "TopicCommand", `--describe --topic ${name}`),
      )[1],
      internal: false,
      partitions: [0, 1].map((partition) => ({ partition, ...replica })),
      writablePartitions: [0, 1],
    });
    expect(await admin.describeTopics()).toContainEqual(topic);
  });

  it("include Kafka's own only on request", async () => {
    const admin = createAdmin(connect());
    await admin.listGroupOffsets("makes the offsets topic");
    const internalOf = (topics) =>
      topics.filter(({ internal }) => internal).map(({ name }) => name);

    expect(internalOf(await admin.describeTopics())).toEqual([]);
    expect(internalOf(await admin.describeTopics(undefined, { includeInternal: true }))).toContain(
      "__consumer_offsets",
    );
  });

  it("are all created by fifty calls at once, but for the one that exists", async () => {
    const client = connect();
    const admin = createAdmin(client);
    const names = range(50).map(() => uniqueName());
    await createTopic(client, { name: names[17], partitions: 1 });
    const outcomes = await Promise.allSettled(
      names.map((name) => admin.createTopics([{ name, partitions: 1 }])),
    );

    expect(outcomes.map((outcome) => outcome.value?.[0].name ?? outcome.reason.code)).toEqual(
      names.with(17, "TOPIC_ALREADY_EXISTS"),
    );
    expect(await admin.listTopics()).toEqual(expect.arrayContaining(names));
    await admin.deleteTopics(names);
  });

  it("gain partitions that can be written to at once", async () => {
    const client = connect();
    const admin = createAdmin(client);
    const topic = await createTopic(client, { partitions: 1 });
    await admin.addPartitions([{ topic, totalPartitions: 9 }], { validateOnly: true });
    await admin.addPartitions([{ topic, totalPartitions: 3, assignments: [[1], [1]] }]);

    expect((await admin.describeTopics([topic]))[0].writablePartitions).toEqual([0, 1, 2]);
    expect(await write(client, topic, ["new"], { partition: 2 })).toHaveLength(1);
    const error = await failureOf(admin.addPartitions([{ topic, totalPartitions: 2 }]));
    expect(error).toMatchObject({ code: "INVALID_PARTITIONS", topic });
  });
});

describe("offsets", () => {
  async function setUp(options) {
    const client = connect(options);
    const topic = await createTopic(client, { partitions: 2, configs: { "retention.ms": -1 } });
    await using producer = createProducer(client);
    await producer.sendMany(
      [1000, 5000, 3000].map((timestamp) => ({ topic, partition: 0, timestamp, value: "" })),
    );
    return { client, admin: createAdmin(client), topic };
  }

  it("are found at either end, by time and by the largest timestamp", async () => {
    const { admin, topic } = await setUp();
    const at = async (target) =>
      (await admin.listOffsets([topic], target)).map(
        ({ offset, timestamp }) => `${offset}@${timestamp}`,
      );

    expect(await at("earliest")).toEqual(["0@null", "0@null"]);
    expect(await at("latest")).toEqual(["3@null", "0@null"]);
    expect(await at(1001)).toEqual(["1@5000", "null@null"]);
    expect(await at(new Date(5001))).toEqual(["null@null", "null@null"]);
    expect(await at("max-timestamp")).toEqual(["1@5000", "null@null"]);
    expect(await askKafka(brokers, "GetOffsetShell", `--topic ${topic} --time 1001`)).toBe(
      `${topic}:0:1\n`,
    );
  });

  it("are given for the partitions that exist, beside errors for those that do not", async () => {
    const { admin, topic } = await setUp(impatient);
    const absent = uniqueName();
    const error = await failureOf(
      admin.listOffsets([absent, { topic, partition: 0 }, { topic, partition: 7 }], "latest"),
    );

    expect(error).toBeInstanceOf(AdminError);
    expect(error.results).toMatchObject([
      { item: absent, error: { code: "UNKNOWN_TOPIC_OR_PARTITION" } },
      { ok: true, value: { offset: 3n } },
      { error: { message: expect.stringContaining("has no partition 7") } },
    ]);
    expect(await admin.listTopics()).not.toContain(absent);
  });

  it("move up when records are deleted", async () => {
    const client = connect();
    const admin = createAdmin(client);
    const topic = await createTopic(client, { partitions: 1 });
    await write(client, topic, numbered(5));
    const cut = { topic, partition: 0, offset: 3n };

    expect(await admin.deleteRecords([cut])).toEqual([cut]);
    expect(await readValues(client, topic)).toEqual(["3", "4"]);
    expect((await failureOf(admin.deleteRecords([{ ...cut, offset: 6n }]))).code).toBe(
      "OFFSET_OUT_OF_RANGE",
    );
  });
});

describe("configs", () => {
  const setOn = async (admin, resource) => {
    const [{ configs }] = await admin.describeConfigs([resource]);
    const own = Object.entries(configs).filter(([, { source }]) => source === resource.type);
    return own.map(([name, { value }]) => `${name}=${value}`);
  };

  it("that a change does not name stay as they are", async () => {
    const client = connect();
    const admin = createAdmin(client);
    const name = await createTopic(client, { configs: { "cleanup.policy": "compact" } });
    const resource = { type: "topic", name };
    await admin.alterConfigs([{ resource, set: { "retention.ms": 60_000n } }]);

    const expected = ["cleanup.policy=compact", "retention.ms=60000"];
    await expect.poll(() => setOn(admin, resource)).toEqual(expected);
    const byJava = await askKafka(brokers, "ConfigCommand", `--describe --topic ${name}`);
    expect(byJava.match(/(?<=^ +)\S+=\S+/gm).sort()).toEqual(expected);
  });

  it("are appended to, subtracted from, deleted and validated", async () => {
    const client = connect();
    const admin = createAdmin(client);
    const configs = { "cleanup.policy": "compact", "retention.ms": 5000 };
    const resource = { type: "topic", name: await createTopic(client, { configs }) };

    await admin.alterConfigs([{ resource, set: { "segment.ms": 1000 } }], { validateOnly: true });
    await admin.alterConfigs([
      { resource, append: { "cleanup.policy": "delete" }, delete: ["retention.ms"] },
    ]);
    await expect.poll(() => setOn(admin, resource)).toEqual(["cleanup.policy=compact,delete"]);
    await admin.alterConfigs([{ resource, subtract: { "cleanup.policy": "compact" } }]);
    await expect.poll(() => setOn(admin, resource)).toEqual(["cleanup.policy=delete"]);
    await expect(
      admin.alterConfigs([{ resource, set: { "retention.ms": "soon" } }]),
    ).rejects.toThrow(/INVALID_CONFIG.*soon/);
  });

  it("of a broker say where they come from, and hide what is sensitive", async () => {
    const admin = createAdmin(connect());
    const names = ["node.id", "ssl.key.password"];
    const [{ configs }] = await admin.describeConfigs([{ type: "broker", nodeId: 1 }], { names });

    expect(configs).toEqual({
      "node.id": { value: "1", source: "properties-file", readOnly: true, sensitive: false },
      "ssl.key.password": { value: null, source: "default", readOnly: false, sensitive: true },
    });
  });

  it("keep a password out of the error when it is refused", async () => {
    const admin = createAdmin(connect());
    const set = { "ssl.key.password": "hunter2" };
    const error = await failureOf(
      admin.alterConfigs([{ resource: { type: "broker" }, set }], { validateOnly: true }),
    );

    expect(error.message).toMatch(/configs of all brokers.*withheld/);
    expect(inspect(error, { depth: 10 })).not.toContain("hunter2");
  });
});

describe("an admin", () => {
  it("works through the bridge", async () => {
    const bridge = await startBridge({ brokers, port: 0 });
    onTestFinished(() => bridge.close());
    const client = connect({ bridge: bridge.url });
    const admin = createAdmin(client);
    const [topic, group] = [uniqueName(), uniqueName("group")];
    await admin.createTopics([{ name: topic, partitions: 1 }]);
    await admin.resetGroupOffsets(group, [topic], "latest");
    await write(client, topic, numbered(4));

    expect(await admin.listGroupLag(group)).toMatchObject([{ topic, offset: 0n, lag: 4n }]);
    expect(await admin.listGroups()).toContainEqual(expect.objectContaining({ group }));
    expect(await admin.describeCluster()).toEqual(await createAdmin(connect()).describeCluster());
    expect(await admin.describeBrokers()).toMatchObject([{ nodeId: 1, estimatedRelease: "4.4" }]);
  });

  it("ends its calls on their signal, and when it closes", async () => {
    const admin = createAdmin(connect());
    const aborted = failureOf(admin.describeCluster({ signal: AbortSignal.abort() }));
    expect((await aborted).code).toBe("ABORTED");

    const waiting = failureOf(admin.describeTopics([uniqueName()]));
    await admin.close();
    expect((await waiting).code).toBe("CLOSED");
    expect((await failureOf(admin.listGroups())).code).toBe("CLOSED");
  });

  const resource = { type: "topic", name: "a" };
  it.for([
    ["listOffsets", [["a"], "newest"], 'at must be one of "earliest"'],
    ["listOffsets", [["a"], -5], "a time from 1970 on"],
    ["listOffsets", ["a", "latest"], "partitions must be an array"],
    ["describeGroups", [["a", "a"]], 'was given "a" twice'],
    ["listGroups", [{ state: ["empty"] }], 'Did you mean "states"?'],
    ["resetGroupOffsets", ["g", ["a"], { shiftBy: 1 }], "shiftBy must be a bigint"],
    ["deleteRecords", [[{ topic: "a", partition: 0, offset: 1 }]], "offset must be a bigint"],
    ["describeConfigs", [[{ type: "broker", name: "1" }]], 'has no "name"'],
    ["alterConfigs", [[{ resource }]], "changes nothing"],
    ["alterConfigs", [[{ resource, set: { a: undefined } }]], 'set["a"] must be a string'],
    ["alterConfigs", [[{ resource, set: { a: 1 }, delete: ["a"] }]], 'was given "a" twice'],
    [
      "createAcls",
      [[{ principal: "alice", operation: "read", resourceType: "cluster" }]],
      '"User:alice"',
    ],
    [
      "createAcls",
      [[{ principal: "User:a", operation: "read", resourceType: "topic" }]],
      "resourceName is required",
    ],
    ["deleteAcls", [[{}]], "would delete every ACL"],
    ["deleteAcls", [[{ resourceType: "topic", principal: undefined }]], "principal is undefined"],
    ["alterQuotas", [[{ entity: {}, set: { a: 1 } }]], "needs a user, a clientId or an ip"],
    [
      "setScramCredentials",
      [[{ username: "a", mechanism: "scram-sha-256", password: 1234 }]],
      /password must be a string that is not empty\.$/,
    ],
    ["renewDelegationToken", ["not base64!"], /text in base64\.$/],
  ])("refuses bad input to %s before it connects (%#)", async ([method, given, complaint]) => {
    const client = connect();
    await expect(Reflect.apply(createAdmin(client)[method], undefined, given)).rejects.toThrow(
      complaint,
    );
    expect(client.status).toBe("idle");
  });
});
