// Replies, requests and batches pass through buffers that are reused. None of that may show.

import { createProducer, createReader } from "isokafka";
import { describe, expect, it } from "vitest";
import { brokers, collect, connect, createTopic, isAtLeast, range } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";

/** Sizes vary, so that the ends of batches, chunks and replies fall anywhere. */
const valueAt = (index) => `${index},`.repeat(10 + ((index * 7919) % 150));
const count = 6000;
const decoder = new TextDecoder();

async function fill(client, compression) {
  const topic = await createTopic(client);
  await using producer = createProducer(client, { compression, batchBytes: 20_000 });
  for (let first = 0; first < count; first += 600) {
    await producer.sendMany(
      range(600, first).map((index) => ({
        topic,
        partition: index % 3,
        key: String(index),
        value: valueAt(index),
      })),
    );
  }
  return topic;
}

const wrongAmong = (records) =>
  records.filter(({ key, value }) => decoder.decode(value) !== valueAt(Number(decoder.decode(key))))
    .length;

const routes = { tcp: async () => connect() };
// A bridge learns its brokers through ApiVersions, which older ones lack.
if (isAtLeast("0.10"))
  routes["a bridge"] = async () => connect({ bridge: (await bridgeTo({ brokers })).url });

describe.each(Object.keys(routes))("records read over %s and kept", (route) => {
  it.each(["none", "lz4"])("stay as they were, with compression %s", async (compression) => {
    const client = await routes[route]();
    const topic = await fill(client, compression);
    const options = { topics: [topic], from: "earliest", until: "end", maxBytes: 250_000 };
    const [records, beside] = await Promise.all([
      collect(createReader(client, options)),
      collect(createReader(client, { ...options, maxBufferedBytes: 500_000 })),
      fill(client, "none"),
    ]);

    expect([records.length, beside.length]).toEqual([count, count]);
    expect([wrongAmong(records), wrongAmong(beside)]).toEqual([0, 0]);
  });
});

describe("a record that is kept", () => {
  it("holds on to a small piece of a large reply", async () => {
    const client = connect();
    const topics = [await fill(client, "none")];
    const records = await collect(createReader(client, { topics, from: "earliest", until: "end" }));

    expect(Math.max(...records.map(({ value }) => value.buffer.byteLength))).toBeLessThanOrEqual(
      64 * 1024,
    );
  });

  it("is intact though its reader has sought and paused with replies buffered", async () => {
    const client = connect();
    const topic = await fill(client, "none");
    const reader = createReader(client, { topics: [topic], from: "earliest", maxBytes: 250_000 });
    const kept = [];
    for await (const record of reader) {
      if (kept.push(record) === count) break;
      const { partition } = record;
      if (kept.length % 700 === 0) reader.seek({ topic, partition, offset: 0n });
      if (kept.length % 450 !== 0) continue;
      reader.pause([{ topic, partition }]);
      reader.resume();
    }

    expect(wrongAmong(kept)).toBe(0);
  });
});
