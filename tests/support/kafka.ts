import { randomUUID } from "node:crypto";
import {
  createAdmin,
  createClient,
  createProducer,
  createReader,
  text,
  topicExists,
} from "isokafka";
import { Metadata } from "isokafka/protocol";
import { expect, inject, onTestFinished } from "vitest";
import { compareReleases } from "../../packages/core/src/protocol/releases.ts";

export const { brokers, release, secured, bridge } = inject("kafka") as Record<
  string,
  ReturnType<typeof JSON.parse>
>;

export const isAtLeast = (wanted, actual = release) => compareReleases(actual, wanted) >= 0;

export const uniqueName = (prefix = "topic") => `${prefix}-${randomUUID().slice(0, 8)}`;

export const range = (count, first = 0) =>
  Array.from({ length: count }, (_, index) => first + index);

export const numbered = (count, first = 0) => range(count, first).map(String);

/** A client that is closed when the test ends. By default it talks to the shared broker. */
export function connect(options = {}) {
  const isShared = !options.brokers && !options.bridge;
  const direct = { brokers, brokerVersion: isAtLeast("0.10") ? undefined : release };
  // A fault proxy stands in front of the broker itself.
  const shared = isShared && (bridge && !options.rewriteAddress ? { bridge } : direct);
  const client = createClient({ ...shared, ...options });
  // A test that cares how its client closes does that itself.
  onTestFinished(() => client.close({ signal: AbortSignal.abort() }).catch(() => {}));
  return client;
}

/** Brokers before 0.10.1 create topics only on first use, with the three partitions that they are set to. */
export async function createTopic(client, options = {}) {
  const name = options.name ?? uniqueName();
  if (isAtLeast("0.10.1")) {
    await createAdmin(client).createTopics([
      { partitions: options.assignments ? undefined : 3, ...options, name },
    ]);
  } else {
    await client.request(Metadata, { topics: [{ name }] });
    await expect
      .poll(() => topicExists(client, { topic: name, partition: 2 }).catch(() => false))
      .toBe(true);
  }
  return name;
}

/** Writes text values to one partition. */
export async function write(client, topic, values, { partition = 0, ...options } = {}) {
  await using producer = createProducer(client, options);
  return await producer.sendMany(values.map((value) => ({ topic, partition, value })));
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** The next `count` items. The loop is left, and may be entered again. */
export async function take(iterable, count) {
  const items = [];
  for await (const item of iterable) if (items.push(item) === count) break;
  return items;
}

/** Every record that the topic holds now, with text for keys and values. */
export async function readAll(client, topic, options = {}) {
  await using reader = createReader(client, {
    topics: [topic],
    from: "earliest",
    until: "end",
    key: text,
    value: text,
    ...options,
  });
  return await collect(reader);
}

export const valuesOf = (records) => records.map((record) => record.value);

export const readValues = async (client, topic, options = {}) =>
  valuesOf(await readAll(client, topic, options));

/** Runs a loop in the background. `records` grows as it goes, and `done` settles with it. */
export function follow(iterable) {
  const records = [];
  const done = (async () => {
    for await (const record of iterable) records.push(record);
  })();
  const following = { records, done, error: undefined, values: () => valuesOf(records) };
  done.catch((error) => (following.error = error));
  return following;
}

/** The error that a promise rejects with. */
export function failureOf(promise) {
  return promise.then(
    () => expect.unreachable("It should have failed"),
    (error) => error,
  );
}

export function eventsOf(client, name) {
  const events = [];
  client.on(name, (event) => events.push(event));
  return events;
}

/** An order for comparing lists whose own order means nothing. */
export const byText = (left, right) => (String(left) < String(right) ? -1 : 1);

export const bytesOf = (string) => new TextEncoder().encode(string);
