import { decodeRecordBatches, encodeRecordBatch, Fetch } from "isokafka/protocol";
import { describe, expect, it } from "vitest";
import { range } from "../../support/kafka.ts";
import { nameOf, onePartition } from "./wire.ts";

describe("a broker", () => {
  it("refuses batches that are damaged or break the topic's rules, and stores none", async () => {
    const { produce, fetch } = await onePartition({ "max.message.bytes": 500 });
    const batch = (record = {}, options = {}) =>
      encodeRecordBatch([{ value: "x", ...record }], options);
    const sound = await batch();
    const refusalOf = async (records, options = {}) => nameOf(await produce(records, options));

    expect({
      checksum: await refusalOf(sound.with(-2, 0)),
      twoBatches: await refusalOf(Uint8Array.of(...sound, ...sound)),
      oldFormat: await refusalOf(await batch({}, { format: 1 })),
      offset: await refusalOf(await batch({}, { baseOffset: 7n })),
      size: await refusalOf(await batch({ value: "x".repeat(500) })),
      future: await refusalOf(await batch({ timestamp: Date.now() + 7_200_000 })),
      acks: await refusalOf(sound, { acks: 2 }),
      zstd: await refusalOf(await batch({}, { compression: "zstd" }), { version: 6 }),
    }).toEqual({
      checksum: "CORRUPT_MESSAGE",
      twoBatches: "INVALID_RECORD",
      oldFormat: "INVALID_RECORD",
      offset: "INVALID_RECORD",
      size: "MESSAGE_TOO_LARGE",
      future: "INVALID_TIMESTAMP",
      acks: "INVALID_REQUIRED_ACKS",
      zstd: "UNSUPPORTED_COMPRESSION_TYPE",
    });
    expect(await fetch()).toMatchObject({ errorCode: 0, highWatermark: 0n });
  });

  it("knows a producer's last five batches, and refuses gaps and old epochs", async () => {
    const { append, initialize } = await onePartition();
    const producer = await initialize();
    for (const sequence of range(7)) expect(await append(producer, sequence)).toBe(sequence);
    const bumped = { ...producer, producerEpoch: 1 };

    expect([
      await append(producer, 2),
      await append(producer, 1),
      await append(producer, 8),
      await append(bumped, 7),
      await append(bumped, 0),
      await append(producer, 7),
    ]).toEqual([2, ...Array(3).fill("OUT_OF_ORDER_SEQUENCE_NUMBER"), 7, "INVALID_PRODUCER_EPOCH"]);
  });

  it("stamps records with its own time where the topic says so", async () => {
    const { produce, fetch } = await onePartition({ "message.timestamp.type": "LogAppendTime" });
    const { logAppendTimeMs } = await produce(
      await encodeRecordBatch([{ value: "x", timestamp: 5 }]),
    );

    expect(logAppendTimeMs).toBeGreaterThan(5n);
    expect(await decodeRecordBatches((await fetch()).records)).toMatchObject([
      { logAppendTime: true, records: [{ timestamp: Number(logAppendTimeMs) }] },
    ]);
  });

  it("refuses fetches past the end, from a later epoch or out of step with their session", async () => {
    const { client, topic, append, initialize, fetch } = await onePartition();
    await append(await initialize(), 0);
    const topics = [{ topic, partitions: [{ fetchOffset: 1n, partitionMaxBytes: 1000 }] }];
    const ask = (request) => client.request(Fetch, request, { version: 12 });
    const { sessionId } = await ask({ topics, sessionEpoch: 0 });

    expect(await ask({ sessionId, sessionEpoch: 1 })).toMatchObject({
      errorCode: 0,
      responses: [],
    });
    expect(
      [
        await fetch({ fetchOffset: 2n }),
        await fetch({ currentLeaderEpoch: 3 }),
        await ask({ sessionId, sessionEpoch: 1 }),
        await ask({ sessionId: sessionId ^ 0x40000000, sessionEpoch: 1 }),
      ].map(nameOf),
    ).toEqual([
      "OFFSET_OUT_OF_RANGE",
      "UNKNOWN_LEADER_EPOCH",
      "INVALID_FETCH_SESSION_EPOCH",
      "FETCH_SESSION_ID_NOT_FOUND",
    ]);
  });
});
