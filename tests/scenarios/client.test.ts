import { createAdmin, inspectBrokers, topicExists } from "isokafka";
import { apis, DescribeProducers, Metadata } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { versionsOfRelease } from "../../packages/core/src/protocol/releases.ts";
import {
  brokers,
  connect,
  createTopic,
  eventsOf,
  failureOf,
  isAtLeast,
  numbered,
  readValues,
  release,
  uniqueName,
  write,
} from "../support/kafka.ts";

describe("client.request", () => {
  it("sends a message of the protocol and gives the reply", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const reply = await client.request(Metadata, { topics: [{ name: topic }] }, { broker: 1 });

    expect(reply.brokers.map(({ host, port }) => `${host}:${port}`)).toEqual(brokers);
    expect(reply.topics).toMatchObject([{ name: topic, errorCode: 0, partitions: { length: 3 } }]);
  });

  it("uses the version asked for", async () => {
    const client = connect();
    const requests = eventsOf(client, "request");
    await client.request(Metadata, {}, { version: 0 });

    expect(requests.at(-1)).toMatchObject({ api: "Metadata", version: 0 });
  });

  it("names the release that a missing API needs", async () => {
    const outcome = await connect()
      .request(DescribeProducers, {})
      .then(
        () => "answered",
        (error) => error.message,
      );
    expect(outcome).toMatch(isAtLeast("2.8") ? /^answered$/ : /needs Kafka 2\.8 or later/);
  });
});

describe("versions", () => {
  it("that the broker offers are those on record for its release", async () => {
    const client = connect();
    await createTopic(client);
    const offered = Object.entries(inspectBrokers(client)[0].versions);
    const onRecord = versionsOfRelease(release);

    expect(offered.length).toBeGreaterThan(10);
    const keyOf = (name) => apis.find(({ api }) => api.name === name).api.key;
    expect(offered.map(([name, { max }]) => [name, max])).toEqual(
      offered.map(([name]) => [name, onRecord.get(keyOf(name))]),
    );
  });

  it("can be capped one by one", async () => {
    const client = connect({
      maxVersions: { Metadata: 1, Fetch: 4, ListOffsets: isAtLeast("4.0") ? 1 : 0 },
    });
    const requests = eventsOf(client, "request");
    const topic = await createTopic(client);
    await write(client, topic, numbered(5));

    expect(await readValues(client, topic, { from: { last: 2 } })).toEqual(["3", "4"]);
    const highest = (api) =>
      Math.max(...requests.filter((request) => request.api === api).map(({ version }) => version));
    expect(highest("Metadata")).toBeLessThanOrEqual(1);
    expect(highest("Fetch")).toBeLessThanOrEqual(4);
  });

  it("must be given for a broker too old to list them, and the error says how", async () => {
    const client = connect({ brokerVersion: undefined, timeouts: { firstContactMs: 500 } });
    const outcome = await topicExists(client, uniqueName()).then(
      () => "answered",
      (error) => error.message,
    );

    expect(outcome).toMatch(
      isAtLeast("0.10") ? /^answered$/ : /closed the connection on ApiVersions.*`brokerVersion`/,
    );
  });
});

describe("topics", () => {
  it("are created, listed and deleted, or the error names the release that can", async () => {
    const admin = createAdmin(connect());
    const name = uniqueName();
    const steps = async () => [
      await admin.createTopics([{ name }]),
      (await admin.listTopics()).includes(name),
      (await failureOf(admin.createTopics([{ name }]))).code,
      await admin.createTopics([{ name }], { ifNotExists: true }),
      await admin.deleteTopics([name]),
      (await admin.listTopics()).includes(name),
      await admin.deleteTopics([name], { ifExists: true }),
      (await failureOf(admin.deleteTopics([name]))).code,
    ];

    expect(await steps().catch((error) => error.message.split(". ")[0])).toEqual(
      isAtLeast("0.10.1")
        ? [
            [{ name, created: true }],
            true,
            "TOPIC_ALREADY_EXISTS",
            [{ name, created: false }],
            [{ name, deleted: true }],
            false,
            [{ name, deleted: false }],
            "UNKNOWN_TOPIC_OR_PARTITION",
          ]
        : "Creating topics needs Kafka 0.10.1 or later",
    );
  });

  it("can be looked for without being created", async () => {
    const client = connect();
    const topic = await createTopic(client);
    const absent = uniqueName();

    expect(await topicExists(client, absent)).toBe(false);
    expect(await topicExists(client, { topic, partition: 2 })).toBe(true);
    expect(await topicExists(client, { topic, partition: 3 })).toBe(false);
    expect(await createAdmin(client).listTopics()).not.toContain(absent);
  });
});
