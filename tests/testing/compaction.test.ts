import { createProducer, createReader, createTable, text } from "isokafka";
import { describe, expect, it } from "vitest";
import { newCluster, topic } from "./cluster.ts";

const recordsOf = (pairs) =>
  pairs.split(" ").map((pair) => ({ topic, key: pair[0], value: pair.slice(1) || null }));

async function logOf(client, options = {}) {
  const found = [];
  const all = { topics: topic, from: "earliest", until: "end", key: text, value: text };
  for await (const { offset, key, value } of createReader(client, { ...all, ...options }))
    found.push(`${offset}:${key}${value ?? ""}`);
  return found.join(" ");
}

describe("compact", () => {
  it("keeps each key's latest record at its offset, and tombstones until told otherwise", async () => {
    const { cluster, client, producer } = newCluster();
    await createProducer(client, { compression: "gzip" }).sendMany(recordsOf("a1 b1 c1 a2"));
    await producer.send({ topic, value: "no key" });
    await producer.sendMany(recordsOf("c2 b"));
    cluster.compact(topic);
    expect(await logOf(client)).toBe("3:a2 5:c2 6:b");

    cluster.compact(topic, { dropTombstones: true });
    expect(await logOf(client)).toBe("3:a2 5:c2");
    expect(await logOf(client, { from: { newest: 2 } })).toBe("3:a2 5:c2");
    expect((await producer.send(recordsOf("c")[0])).offset).toBe(7n);
    cluster.compact(topic, { dropTombstones: true });
    await using table = createTable(client, { topic, value: text });
    await table.ready();
    expect([...table]).toEqual([["a", "2"]]);
  });

  it("lets neither an aborted nor an open transaction replace a value", async () => {
    const { cluster, client } = newCluster();
    const producer = createProducer(client, { transactionalId: "t" });
    await producer.transaction((each) => each.sendMany(recordsOf("a1 a2 b1")));
    await producer.transaction((each) => each.sendMany(recordsOf("a3")).then(() => each.abort()));
    const open = await producer.beginTransaction();
    await open.sendMany(recordsOf("b2"));
    cluster.compact(topic);
    expect(await logOf(client, { isolation: "read-uncommitted" })).toBe("1:a2 2:b1 6:b2");

    await open.abort();
    expect(await logOf(client)).toBe("1:a2 2:b1");
    expect(() => cluster.compact("other")).toThrow('no partition 0 of "other"');
  });
});
