import { afterAll, beforeAll, describe, expect, test } from "vitest";
import {
  ControlRecordTypeSchema,
  decodeMessage,
  decodeRecordBatches,
  encodeRecordBatch,
  EndTxnMarker,
} from "../../packages/core/src/protocol-entry.ts";
import { currentRelease } from "../../tools/codegen/protocol-model.ts";
import { fromBase64, startJudge, toBase64 } from "./java-judge.ts";
import { firstDifference } from "./message-views.ts";
import { createRandom, randomBytes, randomText } from "./random-messages.ts";

let judge;
beforeAll(async () => {
  judge = await startJudge("BatchJudge.java", currentRelease);
});
afterAll(() => judge.stop());

const shapes = [0, 1, 2].flatMap((format) =>
  ["none", "gzip", "snappy", "lz4", ...(format === 2 ? ["zstd"] : [])].map((compression) => ({
    format,
    compression,
  })),
);

const plain = (value) =>
  JSON.parse(
    JSON.stringify(value, (_, each) => {
      if (typeof each === "bigint") return String(each);
      return each instanceof Uint8Array ? toBase64(each) : each;
    }),
  );

/** The largest spans several blocks of every codec. */
function randomBatches({ format, compression }) {
  const random = createRandom(`${process.env.FUZZ_SEED ?? 1} ${format} ${compression}`);
  const field = () => random.pick(null, randomText(random), randomBytes(random));
  const asBytes = (each) => (typeof each === "string" ? new TextEncoder().encode(each) : each);
  return [1, 2, 5, 64, 65, 1200].map((length) => {
    const records = Array.from({ length }, () => ({
      key: field(),
      value: field(),
      timestamp: random.pick(-1, 0, 2 ** 52 - 1, 1_700_000_000_000 + random.below(100_000)),
      headers: Array.from({ length: format === 2 ? random.below(3) : 0 }, () => [
        randomText(random),
        field(),
      ]),
    }));
    const stamp = {
      producerId: 2n ** 63n - 1n,
      producerEpoch: 32_767,
      baseSequence: 2 ** 31 - 2,
      transactional: length > 5,
    };
    const baseOffset = random.pick(0n, 41n, 2n ** 62n);
    const options = { format, compression, baseOffset, ...(format === 2 && length > 1 && stamp) };
    const inBytes = records.map(({ key, value, timestamp, headers }, index) => ({
      offset: baseOffset + BigInt(index),
      timestamp: format === 0 ? -1 : timestamp,
      key: asBytes(key),
      value: asBytes(value),
      headers: headers.map(([name, each]) => [name, asBytes(each)]),
    }));
    return { records, options, inBytes };
  });
}

async function writeInJava(batch) {
  const answer = await judge.ask(batch);
  if (answer.failure) throw new Error(answer.failure);
  return fromBase64(answer);
}

/** Both sides read `bytes` alike; gives Java's reading. */
async function expectSameReading(bytes) {
  const java = await judge.ask({ bytes });
  expect(java.failure).toBeUndefined();
  const ours = plain(await decodeRecordBatches(bytes));
  expect(
    firstDifference(
      ours,
      java.map(({ batch }) => batch),
    ),
  ).toBeUndefined();
  return java;
}

const recordsOf = (reading) => reading.flatMap(({ batch }) => batch.records);

describe.for(shapes)("format $format with compression $compression", (shape) => {
  const batches = randomBatches(shape);

  test("Java reads what we write, as it reads its own", async () => {
    for (const { records, options, inBytes } of batches) {
      const reading = await expectSameReading(await encodeRecordBatch(records, options));
      expect(firstDifference(recordsOf(reading), plain(inBytes))).toBeUndefined();
      const own = await expectSameReading(await writeInJava({ ...options, records: inBytes }));
      expect(firstDifference(reading, own)).toBeUndefined();
    }
  });

  test("we read Java's compacted batches with the broker's timestamps", async () => {
    for (const { options, inBytes } of batches.slice(0, 4)) {
      const changes = { offsetStep: 70, appendTime: shape.format > 0 ? 1234 : -1, leaderEpoch: 6 };
      const bytes = await writeInJava({ ...options, ...changes, records: inBytes });
      const last = recordsOf(await expectSameReading(bytes)).at(-1);
      expect(last.offset).toBe(String(options.baseOffset + BigInt(70 * (inBytes.length - 1))));
    }
  });
});

test.for([0, 1, 2])("uncompressed format %i is Java's, byte for byte", async (format) => {
  for (const { records, options, inBytes } of randomBatches({ format, compression: "none" })) {
    const java = await writeInJava({ ...options, records: inBytes });
    expect(Buffer.compare(await encodeRecordBatch(records, options), java)).toBe(0);
  }
});

test("every format and codec can follow another, with the last batch cut short", async () => {
  const parts = [];
  for (const shape of shapes) {
    const { options, inBytes } = randomBatches(shape)[1];
    parts.push(await writeInJava({ ...options, records: inBytes }));
  }
  const reading = await expectSameReading(new Uint8Array(Buffer.concat(parts).subarray(0, -1)));
  expect(recordsOf(reading)).toHaveLength(2 * (shapes.length - 1));
});

test.for(["ABORT", "COMMIT"])("we read Java's %s marker", async (marker) => {
  const bytes = await writeInJava({ marker, baseOffset: 8n, producerId: 4n, producerEpoch: 1 });
  await expectSameReading(bytes);
  const [{ control, records }] = await decodeRecordBatches(bytes);
  // Key and value each begin with their version.
  const key = decodeMessage(ControlRecordTypeSchema, records[0].key.subarray(2), 0);
  const value = decodeMessage(EndTxnMarker, records[0].value.subarray(2), 0);
  expect([control, key.type, value.coordinatorEpoch]).toEqual([
    true,
    marker === "ABORT" ? 0 : 1,
    9,
  ]);
});

test.for([0, 1, 2])("the judge refuses a damaged batch of format %i", async (format) => {
  const bytes = await encodeRecordBatch([{ value: "payload" }], { format });
  bytes[bytes.length - 3] ^= 1;
  expect((await judge.ask({ bytes })).failure).toContain("CorruptRecordException");
});
