import { deepStrictEqual } from "node:assert";
import {
  createAdmin,
  createProducer,
  createReader,
  int64,
  json,
  openPartition,
  text,
} from "isokafka";
import { ListOffsets } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { newGroup } from "../support/groups.ts";
import { collect, failureOf, readAll, take, uniqueName, valuesOf } from "../support/kafka.ts";

const throughJson = (value) => JSON.parse(JSON.stringify(value));

describe("JSON.stringify takes", () => {
  it("the results of sends, which stay equal to plain objects", async () => {
    const { client, topic } = await newGroup({ partitions: 1 });
    const producer = createProducer(client);
    const record = { topic, value: "a", timestamp: 5 };
    const result = await producer.send(record);
    const place = { topic, partition: 0, timestamp: 5 };

    deepStrictEqual(result, { ...place, offset: 0n });
    expect(throughJson(result)).toEqual({ ...place, offset: "0" });
    expect(throughJson(await producer.sendMany([record]))).toEqual([{ ...place, offset: "1" }]);
    const error = await failureOf(producer.sendMany([record, { ...record, partition: 9 }]));
    expect(throughJson(error)).toMatchObject({ name: "DeliveryError", outcome: "unknown" });
    expect(throughJson(error.outcomes)).toMatchObject([
      { offset: "2" },
      { error: { partition: 9 } },
    ]);
  });

  it("positions, which from and seek take back", async () => {
    const { client, topic } = await newGroup({ partitions: 1, count: 3 });
    const reader = createReader(client, { topics: topic, from: "earliest", value: text });
    await take(reader, 1);
    const saved = throughJson(reader.positions());

    expect(saved).toEqual([{ topic, partition: 0, offset: "1" }]);
    expect(throughJson(await reader.lag())).toEqual([{ ...saved[0], endOffset: "3", lag: "2" }]);
    expect(valuesOf(await readAll(client, topic, { from: saved }))).toEqual(["1", "2"]);
    expect(throughJson(createReader(client, { topics: topic, from: saved }).positions())).toEqual(
      saved,
    );
    await take(reader, 1);
    reader.seek(saved[0]);
    expect(valuesOf(await take(reader, 1))).toEqual(["1"]);
    for (const offset of ["", "-1", "1.5", "0x1", "9".repeat(20)])
      expect(() => reader.seek({ ...saved[0], offset })).toThrow(/offset must be a bigint/);
    // This serializer writes every bigint as a number.
    expect(json({ bigint: true }).serialize(reader.positions())).toContain('"offset":2}');
  });

  it("records whose keys and values hold bigints, and a partition's fetch", async () => {
    const { client, topic } = await newGroup({ partitions: 1 });
    const log = openPartition(client, topic, 0, { key: int64, value: json({ bigint: true }) });
    await log.append([{ key: 7n, value: { ids: [2n ** 60n] }, headers: { h: "a" } }]);

    expect(throughJson(await log.fetch(0n))).toMatchObject({
      nextOffset: "1",
      records: [
        {
          offset: "0",
          key: "7",
          value: { ids: [String(2n ** 60n)] },
          headers: [["h", { base64: "YQ==" }]],
        },
      ],
    });
  });

  it("what a consumer and its callbacks give", async () => {
    const { client, topic, join } = await newGroup({ partitions: 1, count: 3 });
    const told = [];
    const tell = (what) => told.push(throughJson(what));
    const consumer = join({ onAssigned: tell });
    await take(consumer, 2);
    await createAdmin(client).deleteRecords([{ topic, partition: 0, offset: 2n }]);
    await collect(
      createReader(client, {
        from: [{ topic, partition: 0, offset: 0n }],
        until: "end",
        onGap: tell,
      }),
    );

    expect(told).toMatchObject([[{ offset: "0" }], { from: "0", to: "2" }]);
    expect(throughJson(consumer.health()).partitions).toMatchObject([{ offset: "1", lag: "2" }]);
  });

  it("admin results and errors, and raw replies", async () => {
    const { client, topic, group } = await newGroup({ partitions: 1, count: 3 });
    const admin = createAdmin(client);
    const place = { topic, partition: 0 };
    const transactionalId = uniqueName();
    const transaction = await createProducer(client, { transactionalId }).beginTransaction();
    await transaction.send({ topic, value: "a" });
    const digits = expect.stringMatching(/^\d+$/);

    expect(
      throughJson({
        set: await admin.setGroupOffsets(group, [{ ...place, offset: 1n }]),
        offsets: await admin.listGroupOffsets(group),
        lag: await admin.listGroupLag(group),
        start: await admin.listOffsets([topic], "earliest"),
        producers: await admin.describeProducers([topic]),
        transactions: await admin.describeTransactions([transactionalId]),
        directories: await admin.describeLogDirectories(),
        raw: await client.request(ListOffsets, {
          replicaId: -1,
          topics: [{ name: topic, partitions: [{ timestamp: -2n }] }],
        }),
      }),
    ).toMatchObject({
      set: [{ offset: "1" }],
      offsets: [{ offset: "1" }],
      lag: [{ lag: digits }],
      start: [{ offset: "0" }],
      producers: [{ producers: [{ producerId: digits }, { producerId: digits }] }],
      transactions: [{ producerId: digits }],
      raw: { topics: [{ partitions: [{ offset: "0" }] }] },
    });
    const error = await failureOf(
      admin.deleteRecords([
        { ...place, offset: 1n },
        { ...place, partition: 9, offset: 1n },
      ]),
    );
    expect(throughJson(error).results).toMatchObject([
      { ok: true },
      { ok: false, error: { partition: 9 } },
    ]);
    expect(throughJson(error.results)).toMatchObject([
      { value: { offset: "1" } },
      { item: { offset: "1" } },
    ]);
  });
});
