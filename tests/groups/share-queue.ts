import { createAdmin, createClient, createProducer, createShareConsumer, text } from "isokafka";
import { brokers, byText, connect, createTopic, uniqueName } from "../support/kafka.ts";

/** A new share group, and a topic over whose partitions `values` are dealt. */
export async function newQueue(values, configs = {}, { partitions = 1, open = connect } = {}) {
  const client = open();
  const [topic, group] = [await createTopic(client, { partitions }), uniqueName("share")];
  const set = {
    "share.auto.offset.reset": "earliest",
    "share.assignment.interval.ms": 0,
    ...configs,
  };
  await createAdmin(client).alterConfigs([{ resource: { type: "group", name: group }, set }]);
  await createProducer(client).sendMany(
    values.map((value, index) => ({ topic, partition: index % partitions, value })),
  );
  const join = (options = {}, on = open()) =>
    createShareConsumer(on, { group, topics: topic, value: text, maxWaitMs: 100, ...options });
  return { client, topic, group, join };
}

export const deliveriesOf = (records) =>
  records.map(({ value, deliveryCount }) => `${value}#${deliveryCount}`);

/** Accepts `count` records in one loop, and leaves it. `work` is awaited for each record or batch. */
export async function accept(
  consumer,
  count,
  { unit = "records", work = async (_item) => {} } = {},
) {
  const records = [];
  for await (const item of consumer[unit]({ signal: AbortSignal.timeout(60_000) })) {
    await work(item);
    for (const record of [item].flat()) {
      consumer.accept(record);
      records.push(record);
    }
    if (records.length >= count) break;
  }
  return records;
}

/** In place of `connect`, for tests that run side by side and so must use their own context's hook. */
export const openerFor =
  ({ onTestFinished }) =>
  () => {
    const client = createClient({ brokers });
    onTestFinished(() => client.close({ signal: AbortSignal.abort() }).catch(() => {}));
    return client;
  };

export const warningsOf = (client) => {
  const errors = [];
  client.on("warning", ({ error }) => errors.push(error));
  return errors;
};

/** What `deliveriesOf` gives, sorted, when each value comes once and on its first delivery. */
export const firstDeliveries = (values) => values.map((value) => `${value}#1`).sort(byText);

export const sortedDeliveries = (records) => deliveriesOf(records).sort(byText);

export const lockOf = (ms) => ({ "share.record.lock.duration.ms": ms });
