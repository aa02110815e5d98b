// Callers and their callbacks reuse buffers and objects. What is written is what `send` was given.

import { createProducer, json, openPartition, text } from "isokafka";
import { describe, expect, it } from "vitest";
import { connect, createTopic, failureOf, range, readAll, uniqueName } from "../support/kafka.ts";

/** A function that writes text into one buffer, and gives a view of it. */
function scratchWriter() {
  const scratch = new Uint8Array(64);
  return (value) => scratch.subarray(0, new TextEncoder().encodeInto(value, scratch).written);
}

const routes = {
  async send(client, topic, options, record) {
    const producer = createProducer(client, options);
    await producer.send({ topic, ...record() });
    await producer.send({ topic, ...record() });
  },
  async "a transaction"(client, topic, options, record) {
    const producer = createProducer(client, { ...options, transactionalId: uniqueName() });
    await producer.transaction(async (transaction) => {
      await transaction.sendMany([{ topic, ...record() }]);
      await transaction.sendMany([{ topic, ...record() }]);
    });
  },
  async append(client, topic, { key, value }, record) {
    const readable = (serializer) => serializer && { ...text, ...serializer };
    const shared = readable(key);
    const log = openPartition(client, topic, 0, {
      key: shared,
      value: value === key ? shared : readable(value),
    });
    await log.append([record()]);
    await log.append([record()]);
  },
};

const plain = { key: "user-1", value: "hello world", headers: { trace: "abc" } };
const both = (serializer) => ({ key: serializer, value: serializer });

/** Each gives a producer's options, and a function that makes the record. */
const cases = {
  "both serializers": (write) => [both({ serialize: write }), () => plain],
  "one async serializer": (write) => [
    both({ serialize: async (value) => write(value) }),
    () => plain,
  ],
  "a key's serializer and a value's async one": (write) => [
    { key: { serialize: write }, value: { serialize: async (value) => write(value) } },
    () => plain,
  ],
  "a key and the value's serializer": (write) => [
    { value: { serialize: write } },
    () => ({ ...plain, key: write(plain.key) }),
  ],
  "a value and the key's serializer": (write) => [
    { key: { serialize: write } },
    () => ({ ...plain, value: write(plain.value) }),
  ],
  "a header and a serializer": (write) => [
    { value: { serialize: write } },
    () => ({ ...plain, headers: { trace: write("abc") } }),
  ],
  "a serializer and a partitioner that spoils it and the key": (write) => [
    {
      value: { serialize: write },
      partitioner(_, { keyBytes }) {
        write("something else");
        keyBytes.fill(0);
        return 0;
      },
    },
    () => ({ ...plain, key: Buffer.from(plain.key) }),
  ],
};

// The first record of each route waits for metadata, and the second goes straight into a batch.
describe.each(Object.keys(routes))("through %s, a record is whole", (route) => {
  const names = Object.keys(cases).filter(
    (name) => route !== "append" || !/partitioner/.test(name),
  );
  it("when one buffer is shared by its parts and its callbacks", async () => {
    const topic = await createTopic(connect(), { partitions: 1 });
    for (const name of names)
      await routes[route](connect(), topic, ...cases[name](scratchWriter()));

    const read = () =>
      readAll(connect(), topic).then((records) =>
        records.map(({ key, value, headers }, index) => ({
          name: names[index >> 1],
          key,
          value,
          headers: { trace: Buffer.from(headers[0][1]).toString() },
        })),
      );
    // A transaction's last records show once its marker has been written.
    await expect.poll(read).toHaveLength(names.length * 2);
    expect(await read()).toEqual(names.flatMap((name) => range(2).map(() => ({ name, ...plain }))));
  });
});

describe("a partitioner that is asked after send has returned", () => {
  class Order {
    to = { regions: [0] };
    get region() {
      return this.to.regions[0];
    }
  }

  it.each([
    ["metadata", {}],
    ["room in the buffer", { maxBufferedBytes: 1 }],
    ["a serializer", { value: { serialize: async (order) => JSON.stringify(order) } }],
  ])("sees each record as it was sent, when sends wait for %s", async (reason, options) => {
    const topic = await createTopic(connect());
    const seen = [];
    const producer = createProducer(connect(), {
      value: json(),
      partitioner({ key, value, headers }) {
        seen.push([key.toString(), value.region, headers.turn]);
        return value.region;
      },
      ...options,
    });
    if (reason !== "metadata") await producer.send({ topic, partition: 0, value: null });

    const record = { topic, key: Buffer.alloc(1), value: new Order(), headers: { turn: "" } };
    const sends = range(3).map((turn) => {
      record.key.fill(String(turn));
      record.value.to.regions[0] = turn;
      record.headers.turn = `turn ${turn}`;
      return producer.send(record);
    });
    Object.assign(record, { key: null, value: null });

    expect((await Promise.all(sends)).map(({ partition }) => partition)).toEqual([0, 1, 2]);
    expect(seen).toEqual(range(3).map((turn) => [String(turn), turn, `turn ${turn}`]));
  });

  it("is given the very objects that have not changed, cycles included", async () => {
    const topic = await createTopic(connect());
    const tenant = { id: Buffer.from("a"), owner: {} };
    tenant.owner = { tenant };
    const producer = createProducer(connect(), {
      key: { serialize: ({ id }) => id },
      partitioner: ({ key }) => (key === tenant ? 2 : 0),
    });
    const record = { topic, key: tenant, value: "first" };
    const sent = producer.send(record);
    record.value = "changed";

    expect(await sent).toMatchObject({ partition: 2 });
  });
});

describe("one async serializer for key and value", () => {
  const serializer = {
    async serialize(given) {
      if (given === "bad") throw new Error("no such schema");
      return JSON.stringify(given);
    },
  };

  it("sees the value as it was sent", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1 });
    const value = { count: 1 };
    const sent = createProducer(client, both(serializer)).send({ topic, key: "k", value });
    value.count++;
    await sent;

    expect(await readAll(client, topic)).toMatchObject([{ value: '{"count":1}' }]);
  });

  it.each(["key", "value"])("fails the send with the %s's own error", async (field) => {
    const client = connect();
    const record = { topic: await createTopic(client), key: "k", value: "v", [field]: "bad" };
    const { message } = await failureOf(createProducer(client, both(serializer)).send(record));

    expect(message).toMatch(`Cannot serialize the ${field}: no such schema`);
  });
});
