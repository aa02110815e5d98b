import { createAdmin } from "isokafka";
import * as ours from "isokafka/kafkajs";
import theirs from "kafkajs";
import { expect, onTestFinished } from "vitest";
import { brokers, connect, uniqueName } from "../support/kafka.ts";

export { ours, theirs };

/** A program's view of one library, with a topic and a group of its own. What it opens is closed after the test. */
export async function kitOf(
  library,
  { partitions = 1, topic = uniqueName(), groupId = uniqueName("group"), ...config } = {},
) {
  const logs = [];
  const logCreator =
    () =>
    ({ label, log }) =>
      logs.push(`${label} ${log.message}`);
  const kafka = new library.Kafka({ brokers, logCreator, ...config });
  async function connected(part) {
    onTestFinished(() => part.disconnect());
    await part.connect();
    return part;
  }
  const admin = await connected(kafka.admin());
  if (partitions > 0) {
    await admin.createTopics({
      topics: [{ topic, numPartitions: partitions }],
      waitForLeaders: false,
    });
    await expect
      .poll(() => admin.fetchTopicOffsets(topic).catch(() => []))
      .toHaveLength(partitions);
  }
  const newProducer = (options = {}) =>
    connected(
      kafka.producer({ createPartitioner: library.Partitioners.DefaultPartitioner, ...options }),
    );
  const producer = await newProducer();

  return {
    ...library,
    logs,
    topic,
    groupId,
    admin,
    producer,
    newProducer,
    send: (values, fields = {}) =>
      producer.send({ topic, messages: values.map((value) => ({ value, ...fields })) }),
    async newConsumer({ fromBeginning = true, topics = [topic], ...options } = {}) {
      // kafkajs crashes on a coordinator that is still loading, and ours waits for it.
      await createAdmin(connect()).listGroupOffsets(groupId);
      const consumer = await connected(
        kafka.consumer({ groupId, maxWaitTimeInMs: 50, heartbeatInterval: 100, ...options }),
      );
      await consumer.subscribe({ topics, fromBeginning });
      return consumer;
    },
    committed: async () => {
      const [{ partitions: found }] = await admin.fetchOffsets({ groupId, topics: [topic] });
      return found
        .sort((left, right) => left.partition - right.partition)
        .map(({ offset }) => offset);
    },
  };
}

/** Runs a program on both libraries, requires the same result of each, and gives it. */
export async function onBoth(program, options = {}) {
  const results = await Promise.all(
    [ours, theirs].map(async (library) => {
      const kit = await kitOf(library, options);
      const show = (_, value) =>
        value?.type === "Buffer" ? `Buffer ${Buffer.from(value).toString()}` : value;
      const text = JSON.stringify(await program(kit), show);
      return JSON.parse(text.replaceAll(kit.topic, "TOPIC").replaceAll(kit.groupId, "GROUP"));
    }),
  );
  expect(results[0]).toEqual(results[1]);
  return results[0];
}

export const until = (isSo) => expect.poll(isSo).toBe(true);

export function payloadsOf(part, name) {
  const payloads = [];
  part.on(part.events[name], ({ payload }) => payloads.push(payload));
  return payloads;
}

/** What a program can tell of a failure. */
export const outcomeOf = (promise) =>
  promise.then(
    (value) => ({ value }),
    ({ name, type, code, retriable, cause, errors }) => ({
      name,
      type,
      code,
      retriable,
      last: name.includes("Retries") ? cause.name : undefined,
      errors: errors?.map((each) => each.type),
    }),
  );
