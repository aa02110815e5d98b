import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { numbered, range, secured, uniqueName } from "../support/kafka.ts";
import { deadAddress } from "../support/listeners.ts";
import { onBoth, ours, outcomeOf, payloadsOf, theirs, until } from "./libraries.ts";

const byPartition = (left, right) => left.partition - right.partition;
const quickly = { retries: 2, initialRetryTime: 5 };

it("has every export of kafkajs, with the same constants and the same family of errors", () => {
  function describeExport([name, value]) {
    if (name.startsWith("KafkaJS")) return [name, Object.getPrototypeOf(value).name];
    return [name, /Types$|Source$|Level$/.test(name) ? value : typeof value];
  }
  const exportsOf = (library) => Object.fromEntries(Object.entries(library).map(describeExport));

  expect(exportsOf(ours.default)).toEqual(exportsOf(theirs));
});

it.each(["DefaultPartitioner", "LegacyPartitioner"])(
  "%s puts keys where kafkajs's does",
  (name) => {
    const partitionMetadata = range(97).map((partitionId) => ({ partitionId, leader: 1 }));
    const keys = range(3000).map((index) => (index % 2 ? randomBytes(index % 41) : `kéy-${index}`));
    const place = (library) =>
      keys.map((key) =>
        library.Partitioners[name]()({ topic: "t", partitionMetadata, message: { key } }),
      );

    expect(place(ours)).toEqual(place(theirs));
  },
);

it("AssignerProtocol writes and reads kafkajs's bytes", () => {
  const values = {
    MemberMetadata: { version: 1, topics: ["a", "é"], userData: Buffer.from("mine") },
    MemberAssignment: { version: 2, assignment: { a: [0, 2], b: [] }, userData: Buffer.alloc(0) },
  };
  for (const [name, value] of Object.entries(values)) {
    const bytes = theirs.AssignerProtocol[name].encode(value);
    expect(ours.AssignerProtocol[name].encode(value)).toEqual(bytes);
    expect(ours.AssignerProtocol[name].decode(bytes)).toEqual(value);
  }
});

describe("on both libraries, a program gets the same", () => {
  it("results and messages, from a topic that its first send creates", async () => {
    const [results, messages] = await onBoth(
      async ({ producer, topic, newConsumer, CompressionTypes }) => {
        const headers = { one: "1", many: ["a", Buffer.from("b")] };
        const sent = await producer.send({
          topic,
          compression: CompressionTypes.GZIP,
          messages: [
            { key: "k", value: "text", headers, timestamp: "1700000000000" },
            { key: Buffer.from("k"), value: null, timestamp: 5 },
            { key: "", value: "", partition: 0, timestamp: 6 },
          ],
        });
        const seen = [];
        await (
          await newConsumer()
        ).run({
          eachMessage: async ({ partition, message: { batchContext: _context, ...message } }) =>
            void seen.push({ partition, ...message }),
        });
        await until(() => seen.length === 3);
        return [sent.sort(byPartition), seen.sort(byPartition)];
      },
      { partitions: 0 },
    );

    expect(results[0]).toMatchObject({ topicName: "TOPIC", baseOffset: "0", logStartOffset: "0" });
    expect(messages).toContainEqual(
      expect.objectContaining({
        value: "Buffer text",
        headers: { one: "Buffer 1", many: ["Buffer a", "Buffer b"] },
      }),
    );
  });

  it("spread of messages without keys, and arguments for its partitioner", async () => {
    const [ends] = await onBoth(
      async ({ send, admin, topic, newProducer }) => {
        await send(numbered(9));
        const calls = [];
        const createPartitioner =
          () =>
          ({ partitionMetadata, ...rest }) => {
            calls.push({
              ...rest,
              partitions: partitionMetadata.toSorted(
                (left, right) => left.partitionId - right.partitionId,
              ),
            });
            return 2;
          };
        await (
          await newProducer({ createPartitioner })
        ).send({ topic, acks: 1, messages: [{ value: "v", partition: 0, own: true }] });
        return [(await admin.fetchTopicOffsets(topic)).sort(byPartition), calls];
      },
      { partitions: 3 },
    );

    expect(ends.map(({ high }) => high)).toEqual(["3", "3", "4"]);
  });

  it("batches, events and commits, resolving by hand and over a transaction's marker", async () => {
    const [batches, committed] = await onBoth(
      async ({ newProducer, newConsumer, topic, committed }) => {
        const transaction = await (
          await newProducer({ transactionalId: uniqueName() })
        ).transaction();
        await transaction.send({ topic, messages: numbered(4).map((value) => ({ value })) });
        await transaction.commit();
        const consumer = await newConsumer();
        const starts = payloadsOf(consumer, "START_BATCH_PROCESS");
        const seen = [];
        await consumer.run({
          eachBatchAutoResolve: false,
          async eachBatch({ batch, resolveOffset, uncommittedOffsets, isRunning, isStale }) {
            if (batch.isEmpty()) return;
            resolveOffset(batch.messages[1].offset);
            const isFirst = seen.length === 0;
            seen.push([
              batch.highWatermark,
              batch.messages.map(({ offset }) => offset),
              isRunning(),
              isStale(),
              isFirst && uncommittedOffsets(),
            ]);
          },
        });
        await until(async () => (await committed())[0] === "5");
        return [
          seen,
          await committed(),
          starts
            .slice(0, 2)
            .map(({ batchSize, firstOffset, offsetLagLow }) => [
              batchSize,
              firstOffset,
              offsetLagLow,
            ]),
        ];
      },
    );

    expect(batches.map(([, offsets]) => offsets)).toEqual([
      ["0", "1", "2", "3"],
      ["2", "3"],
    ]);
    expect(committed).toEqual(["5"]);
  });

  it.each([
    ["an Error", () => new Error("no database"), true],
    ["a SyntaxError", () => new SyntaxError("not JSON"), false],
    [
      "an error that is not retriable",
      () => Object.assign(new Error("never"), { retriable: false }),
      false,
    ],
  ])("retries, crash and restart when its handler throws %s", async (_, makeError, restart) => {
    const [, crashes] = await onBoth(async ({ send, newConsumer, committed }) => {
      await send(numbered(3));
      const consumer = await newConsumer({ retry: quickly });
      const [crashed, seen] = [payloadsOf(consumer, "CRASH"), []];
      await consumer.run({
        async eachMessage({ message }) {
          seen.push(String(message.value));
          if (message.offset === "1" && crashed.length === 0) throw makeError();
        },
      });
      await until(() => crashed.length > 0 && (!restart || seen.includes("2")));
      await consumer.disconnect();
      return [
        seen,
        crashed.map(({ error, ...rest }) => ({
          ...rest,
          error: [error.name, error.message, error.cause.name],
        })),
        await committed(),
      ];
    });

    expect(crashes).toMatchObject([{ restart }]);
  });

  it("messages after a seek and a pause, and commits only by hand", async () => {
    const [seen, committed] = await onBoth(async ({ send, newConsumer, committed, topic }) => {
      await send(numbered(6));
      const consumer = await newConsumer();
      const [values, paused] = [[], []];
      await consumer.run({
        autoCommit: false,
        async eachMessage({ message: { offset }, pause }) {
          if (values.push(offset) === 1) consumer.seek({ topic, partition: 0, offset: "3" });
          if (offset !== "3") return;
          await consumer.commitOffsets([{ topic, partition: 0, offset: "2", metadata: "mine" }]);
          const resume = pause();
          paused.push(consumer.paused());
          setTimeout(() => resume(), 100);
        },
      });
      await until(() => values.includes("5"));
      await consumer.stop();
      return [values, await committed(), paused];
    });

    expect([seen, committed]).toEqual([["0", "3", "4", "5"], ["2"]]);
  });

  it("exactly-once copy, in which an aborted transaction commits nothing", async () => {
    expect(
      await onBoth(
        async ({ newProducer, topic, groupId, committed, newConsumer, CompressionTypes }) => {
          const producer = await newProducer({
            transactionalId: uniqueName(),
            idempotent: true,
            maxInFlightRequests: 1,
          });
          const steps = [];
          for (const [offset, end] of [
            ["7", "abort"],
            ["9", "commit"],
          ]) {
            const transaction = await producer.transaction();
            await transaction.send({
              topic,
              compression: CompressionTypes.GZIP,
              messages: [{ value: end }],
            });
            await transaction.sendOffsets({
              consumerGroupId: groupId,
              topics: [{ topic, partitions: [{ partition: 0, offset }] }],
            });
            await transaction[end]();
            steps.push(transaction.isActive());
          }
          await until(async () => (await committed())[0] === "9");
          await (
            await newConsumer({ groupId: uniqueName() })
          ).run({ eachMessage: async ({ message }) => void steps.push(String(message.value)) });
          await until(() => steps.length === 3);
          return steps;
        },
      ),
    ).toEqual([false, false, "commit"]);
  });

  it("answers from its admin client", async () => {
    const answers = await onBoth(async ({ admin, topic, groupId, send, ConfigResourceTypes }) => {
      const resource = { type: ConfigResourceTypes.TOPIC, name: topic };
      const described = () =>
        admin.describeConfigs({
          includeSynonyms: true,
          resources: [{ ...resource, configNames: ["retention.bytes"] }],
        });
      for (const timestamp of [1000, 2000, 3000])
        await send(["v"], { timestamp: Date.now() + timestamp });
      const all = [
        await admin.createTopics({ topics: [{ topic }] }),
        await admin.fetchTopicMetadata({ topics: [topic] }),
        await admin.describeCluster(),
        await admin.alterConfigs({
          resources: [
            { ...resource, configEntries: [{ name: "retention.bytes", value: "123456789" }] },
          ],
        }),
        await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: "1" }] }),
        await admin.fetchTopicOffsets(topic),
        await admin.fetchTopicOffsetsByTimestamp(topic, Date.now() + 60_000),
        await admin.resetOffsets({ groupId, topic, earliest: true }),
        await admin.fetchOffsets({ groupId }),
        await admin.fetchOffsets({ groupId, topics: [topic], resolveOffsets: true }),
        await admin
          .describeGroups([groupId])
          .then(({ groups }) => groups.map(({ state, members }) => [state, members])),
        await admin.deleteGroups([groupId]),
        await admin.listPartitionReassignments({}),
      ];
      await until(
        async () => (await described()).resources[0].configEntries[0].configValue === "123456789",
      );
      return [...all, await described()];
    });

    expect(answers[9]).toEqual([
      { topic: "TOPIC", partitions: [{ partition: 0, offset: "1", metadata: null }] },
    ]);
  });

  it("ACLs, over TLS with SCRAM", async () => {
    const { addresses, certificates, user } = secured;
    const sasl = { mechanism: "SCRAM-SHA-512", ...user };
    const [, described] = await onBoth(
      async ({ admin, topic }) => {
        const acl = {
          resourceType: 2,
          // An ACL on the topic itself would shut this user out of it.
          resourceName: `${topic}-other`,
          resourcePatternType: 3,
          principal: "User:other",
          host: "*",
          operation: 3,
          permissionType: 3,
        };
        const created = await admin.createAcls({ acl: [acl] });
        await until(async () => (await admin.describeAcls(acl)).resources.length === 1);
        const { resources } = await admin.describeAcls(acl);
        const { filterResponses } = await admin.deleteAcls({ filters: [acl] });
        return [created, resources, filterResponses];
      },
      { brokers: [addresses.SASL_SSL], ssl: { ca: [certificates.ca], ciphers: "DEFAULT" }, sasl },
    );

    expect(described).toMatchObject([
      { resourceName: "TOPIC-other", acls: [{ principal: "User:other" }] },
    ]);
  });

  it("a topic that is missing, or only validated", async () => {
    const outcomes = await onBoth(
      async ({ admin, topic, groupId, newProducer }) => {
        const producer = await newProducer({ allowAutoTopicCreation: false });
        const calls = [
          () =>
            admin.createTopics({ topics: [{ topic }], validateOnly: true, waitForLeaders: false }),
          () => admin.fetchTopicMetadata({ topics: [topic] }),
          () => admin.fetchTopicOffsets(topic),
          () => admin.fetchOffsets({ groupId, topics: [topic] }),
          () => admin.deleteTopics({ topics: [topic] }),
          () => admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] }),
          () => producer.send({ topic, messages: [{ value: "x" }] }),
        ];
        const all = [];
        for (const call of calls) all.push(await outcomeOf(call()));
        return all;
      },
      { partitions: 0, retry: quickly },
    );

    expect(outcomes.slice(0, 2)).toMatchObject([
      { value: true },
      { type: "UNKNOWN_TOPIC_OR_PARTITION" },
    ]);
  });

  it("a standby that only connects leaves a transaction alone, whose marker counts in its batch", async () => {
    const seen = await onBoth(async ({ topic, newProducer, newConsumer, admin }) => {
      const options = { transactionalId: topic, idempotent: true };
      const transaction = await (await newProducer(options)).transaction();
      await transaction.send({ topic, messages: [{ value: "a" }] });
      await newProducer(options);
      await transaction.commit();
      await until(async () => (await admin.fetchTopicOffsets(topic))[0].high === "2");
      const batches = [];
      await (
        await newConsumer()
      ).run({
        eachBatch: async ({ batch }) => batches.push([batch.lastOffset(), batch.offsetLag()]),
      });
      await until(() => batches.length > 0);
      return batches;
    });

    expect(seen).toEqual([["1", "0"]]);
  });

  it("a handler whose own send has used up its retries gets its message again", async () => {
    const nowhere = await deadAddress();
    const restarts = await onBoth(
      async ({ Kafka, send, newConsumer }) => {
        await send(["a"]);
        const consumer = await newConsumer();
        const crashes = payloadsOf(consumer, "CRASH");
        let calls = 0;
        await consumer.run({
          async eachMessage() {
            if (++calls > 1) return;
            await new Kafka({ brokers: [nowhere], logLevel: 0, retry: quickly })
              .producer()
              .connect();
          },
        });
        await until(() => calls === 2);
        return crashes.map(({ restart }) => restart);
      },
      { retry: quickly },
    );

    expect(restarts).toEqual([true]);
  });

  it("errors", async () => {
    const nowhere = await deadAddress();
    const { addresses, certificates, user } = secured;
    const outcomes = await onBoth(async ({ Kafka, admin, producer, topic, groupId }) => {
      const connectWith = (config) => {
        const other = new Kafka({ logLevel: 0, retry: quickly, ...config }).admin();
        return other.connect().finally(() => other.disconnect());
      };
      const failures = [
        () => producer.send({ topic, messages: [{ value: "x".repeat(2_000_000) }] }),
        () => producer.send({ topic: "no spaces", messages: [{ value: "x" }] }),
        () => producer.send({ topic, messages: [{ key: "k" }] }),
        () => producer.transaction(),
        () => admin.createTopics({ topics: [{ topic: "no spaces" }] }),
        () => admin.createPartitions({ topicPartitions: [{ topic, count: 1 }] }),
        () =>
          admin
            .deleteGroups([groupId])
            .catch(({ name, groups }) => [name, groups.map(({ errorCode }) => errorCode)]),
        () => admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: "99" }] }),
        () => connectWith({ brokers: [nowhere] }),
        () =>
          connectWith({
            brokers: [addresses.SASL_SSL],
            ssl: { ca: certificates.ca },
            sasl: { mechanism: "scram-sha-512", ...user, password: "wrong" },
          }),
      ];
      const all = [];
      for (const fail of failures) all.push(await outcomeOf(fail()));
      return all;
    });

    expect(outcomes[0]).toMatchObject({
      name: "KafkaJSProtocolError",
      type: "MESSAGE_TOO_LARGE",
      code: 10,
    });
    expect(outcomes.slice(-2).map(({ name }) => name)).toEqual([
      "KafkaJSNumberOfRetriesExceeded",
      "KafkaJSSASLAuthenticationError",
    ]);
  });
});
