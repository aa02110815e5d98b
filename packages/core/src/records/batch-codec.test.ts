import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { newBuffers } from "../base/buffer-pool.ts";
import { viewOf } from "../base/bytes.ts";
import { BatchBuilder } from "./batch-builder.ts";
import { decodeRecordBatches, encodeRecordBatch } from "./batch-codec.ts";
import * as layout from "./batch-layout.ts";
import { maxScannedBatches, scanBatches } from "./batch-scan.ts";
import { forgeBatch, forgeMessage, reseal } from "./forged-batches.fixture.ts";

const utf8 = (text) => new TextEncoder().encode(text);
const joined = (parts) => new Uint8Array(Buffer.concat(parts));
const failure = (code, text) =>
  expect.objectContaining({ code, message: expect.stringContaining(text) });
const recordsIn = async (bytes, options?) =>
  (await decodeRecordBatches(bytes, options)).flatMap(({ records }) => records);
const gzip = 1;

describe("a buffer of batches in mixed formats", async () => {
  const shapes = [
    [0, "none", 1],
    [0, "gzip", 3],
    [1, "none", 1],
    [1, "snappy", 2],
    [2, "none", 3],
    [2, "lz4", 1],
  ];
  const parts = [];
  const ends = [];
  let offset = 10;
  for (const [format, compression, length] of shapes) {
    const records = Array.from({ length }, (_, index) => ({ value: String(offset + index) }));
    parts.push(
      await encodeRecordBatch(records, { format, compression, baseOffset: BigInt(offset) }),
    );
    offset += length;
    ends.push({ byte: joined(parts).length, offset });
  }
  const whole = joined(parts);

  test("gives every whole batch wherever it is cut", async () => {
    for (let cut = 0; cut <= whole.length; cut++) {
      const end = ends.findLast(({ byte }) => byte <= cut)?.offset ?? 10;
      const expected = Array.from({ length: end - 10 }, (_, index) => [
        BigInt(10 + index),
        utf8(String(10 + index)),
      ]);
      const records = await recordsIn(whole.subarray(0, cut));
      expect(records.map((record) => [record.offset, record.value])).toEqual(expected);
    }
  });

  test("is an error when any whole batch is damaged", async () => {
    for (const { byte } of ends) {
      const bytes = whole.with(byte - 1, whole[byte - 1] ^ 1);
      await expect(decodeRecordBatches(bytes)).rejects.toThrow(failure("CORRUPT_DATA", "CRC"));
    }
  });

  test("tells the size of the batch that was cut", () => {
    expect(scanBatches(whole.subarray(0, -1)).cutBatchBytes).toBe(parts.at(-1).length);
  });
});

test.for([0, 1, 2])("format %i keeps null apart from empty", async (format) => {
  const fields = [null, utf8("")];
  const records = fields.flatMap((key) => fields.map((value) => ({ key, value })));
  const read = await recordsIn(
    await encodeRecordBatch([...records, { key: "", value: "" }], { format }),
  );
  expect(read.map(({ key, value }) => ({ key, value }))).toEqual([...records, records[3]]);
});

test("headers keep their order, repeats, nulls and empties", async () => {
  const headers = [
    ["a", null],
    ["b", utf8("1")],
    ["a", utf8("")],
    ["", utf8("2")],
    ["a", null],
  ];
  const [record] = await recordsIn(await encodeRecordBatch([{ value: null, headers }]));
  expect(record.headers).toEqual(headers);
});

describe.for([32, 64, 8192, 2 ** 20])("text of about %i bytes", (boundary) => {
  test.for(["x", "é", "語", "🦆", "\ufeff", "\ud800"])(
    "with %j in it is written as its UTF-8",
    (character) => {
      const placements = [
        (text) => [text, "v", []],
        (text) => ["k", text, []],
        (text) => ["k", "v", [[text, "h"]]],
        (text) => [
          "k",
          "v",
          [
            ["n", text],
            ["m", null],
          ],
        ],
      ];
      // The record's own length crosses the boundary some bytes before the field's does.
      for (let length = boundary - (boundary > 8192 ? 4 : 20); length <= boundary + 1; length++) {
        const text = length % 2 ? "a".repeat(length) + character : character + "a".repeat(length);
        for (const place of placements) {
          const [fromText, fromBytes] = [text, utf8(text)].map((field) => {
            const builder = new BatchBuilder(0, newBuffers);
            builder.append(...place(field), 0, Infinity);
            builder.append("next", null, [], 0, Infinity);
            return builder;
          });
          expect(Buffer.compare(fromText.finish(), fromBytes.finish())).toBe(0);
          expect(fromText.records()[1].key).toEqual(utf8("next"));
        }
      }
    },
  );
});

test("a record that fits as ASCII but not as UTF-8 leaves the batch as it was", () => {
  const builder = new BatchBuilder(0, newBuffers);
  builder.append(null, "first", [], 5, Infinity);
  const before = builder.finish().slice();
  expect(builder.append(null, "é".repeat(10), [], 9, builder.size + 20)).toBe(false);
  expect(builder.finish()).toEqual(before);
  expect(builder.append(null, "e".repeat(10), [], 9, builder.size + 20)).toBe(true);
});

test.for([
  [1_700_000_000_000, 1_699_999_999_999, 0, -1, 1_700_000_000_064],
  [2 ** 52 - 1, -1, 2 ** 31],
  [-1, 2 ** 52 - 1, 2 ** 32],
])("timestamps may lie far before or after a first one of %i", async (timestamps) => {
  const bytes = await encodeRecordBatch(
    timestamps.map((timestamp) => ({ value: null, timestamp })),
  );
  expect((await recordsIn(bytes)).map(({ timestamp }) => timestamp)).toEqual(timestamps);
  expect(viewOf(bytes).getBigInt64(layout.maxTimestampAt)).toBe(BigInt(Math.max(...timestamps)));
});

test("log-append time replaces every record's own", async () => {
  const batch = await encodeRecordBatch([1, 2].map((timestamp) => ({ value: null, timestamp })));
  viewOf(batch).setInt16(layout.attributesAt, layout.logAppendTimeFlag);
  viewOf(batch).setBigInt64(layout.maxTimestampAt, 99n);
  const inner = gzipSync(forgeMessage(1, utf8("a"), { timestamp: 1n }));
  const wrapper = forgeMessage(1, inner, {
    attributes: gzip | layout.logAppendTimeFlag,
    timestamp: 98n,
  });
  const records = await recordsIn(joined([wrapper, reseal(batch)]));
  expect(records.map(({ timestamp }) => timestamp)).toEqual([98, 99, 99]);
});

describe("a compressed message of an older format", () => {
  const wrap = (format, offset, inner, attributes = 0) => {
    const messages = inner.map((each) =>
      forgeMessage(format, utf8("a"), { offset: each, attributes }),
    );
    return forgeMessage(format, gzipSync(joined(messages)), { offset, attributes: gzip });
  };

  test.for([
    ["absolute in format 0", wrap(0, 105n, [100n, 105n]), [100n, 105n]],
    ["relative in format 1", wrap(1, 105n, [0n, 2n, 5n]), [100n, 102n, 105n]],
    ["relative after compaction took the first", wrap(1, 105n, [2n, 5n]), [102n, 105n]],
    ["as they are before a broker has numbered it", wrap(1, 0n, [0n, 1n]), [0n, 1n]],
  ])("has offsets that are %s", async ([, bytes, offsets]) => {
    expect((await recordsIn(bytes)).map(({ offset }) => offset)).toEqual(offsets);
  });

  test.for([
    [wrap(1, 3n, [0n, 5n]), "beyond its own"],
    [wrap(0, 3n, [-1n, 3n]), "negative offset"],
    [wrap(1, 3n, []), "holds no messages"],
    [wrap(1, 3n, [0n], gzip), "compressed twice"],
  ])("is refused when it is unsound: %$", async ([bytes, reason]) => {
    await expect(decodeRecordBatches(bytes)).rejects.toThrow(failure("CORRUPT_DATA", reason));
  });
});

test("a batch that compaction emptied still moves the offset on", async () => {
  const batch = forgeBatch(utf8(""), 0, gzip);
  viewOf(batch).setInt32(layout.lastOffsetDeltaAt, 6);
  expect(await decodeRecordBatches(reseal(batch))).toMatchObject([{ nextOffset: 7n, records: [] }]);
});

test.for([
  ["cannot hold", [12, 0, 0, 0, 1, 1, 0], 2 ** 31 - 1],
  ["longer than its batch", [14, 0, 0, 0, 1, 1, 0], 1],
  ["longer than its record", [12, 0, 0, 0, 1, 8, 0], 1],
  ["out of order", [12, 0, 0, 0, 1, 1, 0, 12, 0, 0, 0, 1, 1, 0], 2],
  ["has no name", [16, 0, 0, 0, 1, 1, 2, 1, 1], 1],
  ["bytes follow", [12, 0, 0, 0, 1, 1, 0, 0], 1],
])("a sound checksum does not hide the fault: %s", async ([reason, payload, count]) => {
  const batch = forgeBatch(Uint8Array.from(payload), count);
  await expect(decodeRecordBatches(batch)).rejects.toThrow(failure("CORRUPT_DATA", reason));
});

describe.for(["gzip", "snappy", "lz4", "zstd"])("%s", (compression) => {
  const encode = () => encodeRecordBatch([{ value: new Uint8Array(2_000_000) }], { compression });

  test("decompresses up to the limit, however small the batch", async () => {
    const batch = await encode();
    const [record] = await recordsIn(batch, { maxDecompressedBytes: 2_000_100 });
    expect(record.value.length).toBe(2_000_000);
    await expect(recordsIn(batch, { maxDecompressedBytes: 2_000_000 })).rejects.toThrow(
      failure("LIMIT_EXCEEDED", "2000000 bytes"),
    );
  });

  test("counts every batch of a call against one limit", async () => {
    const batch = await encode();
    await expect(
      recordsIn(joined([batch, batch]), { maxDecompressedBytes: 3_000_000 }),
    ).rejects.toThrow(failure("LIMIT_EXCEEDED", "maxDecompressedBytes"));
  });

  test("that cannot be decompressed is an error, not an empty batch", async () => {
    const batch = reseal((await encode()).slice(0, -6));
    await expect(decodeRecordBatches(batch)).rejects.toThrow(failure("CORRUPT_DATA", compression));
  });
});

test("more batches than one scan holds are all decoded", async () => {
  const message = forgeMessage(0, utf8(""));
  const bytes = Buffer.alloc(message.length * (maxScannedBatches + 1), message);
  expect(scanBatches(bytes).batches.length).toBe(maxScannedBatches);
  expect((await decodeRecordBatches(bytes)).length).toBe(maxScannedBatches + 1);
});

test.for([
  ["no records", [], {}, "not empty"],
  ["a missing value", [{}], {}, "value must be"],
  ["a number for a key", [{ key: 1, value: null }], {}, "key must be"],
  ["a Map of headers", [{ value: null, headers: new Map() }], {}, "plain object"],
  ["a fraction of a millisecond", [{ value: null, timestamp: 1.5 }], {}, "whole epoch"],
  ["a misspelt option", [{ value: null }], { compresion: "gzip" }, '"compression"'],
  ["a producer id over 64 bits", [{ value: null }], { producerId: 2n ** 63n }, "64 bits"],
  [
    "offsets over 64 bits",
    [{ value: null }, { value: null }],
    { baseOffset: 2n ** 63n - 1n },
    "last offset",
  ],
  ["headers in format 1", [{ value: null, headers: { a: "b" } }], { format: 1 }, "Kafka 0.11"],
  ["zstd in format 1", [{ value: null }], { format: 1, compression: "zstd" }, "Kafka 2.1"],
  ["a producer in format 1", [{ value: null }], { format: 1, producerId: 1n }, "Use format 2"],
])("encoding refuses %s", async ([, records, options, reason]) => {
  await expect(encodeRecordBatch(records, options)).rejects.toThrow(
    expect.objectContaining({ name: "KafkaError", message: expect.stringContaining(reason) }),
  );
});

describe("timestamps far outside milliseconds", () => {
  const times = [1_748_770_200_001, 1.73e18, 2 ** 53 + 2, 2 ** 63, -(2 ** 63), -5, -1, 0];

  test.each([1, 2])("leave their neighbours' times alone in format %i", async (format) => {
    for (const first of times) {
      const timestamps = [first, ...times];
      const records = timestamps.map((timestamp) => ({ offset: 0n, value: null, timestamp }));
      const read = await recordsIn(await encodeRecordBatch(records, { format }));
      expect(read.map(({ timestamp }) => timestamp)).toEqual(timestamps);
    }
  });

  test.each([{ timestamp: 1.73e18 }, { timestamp: -5 }, { timestamp: 2 ** 64, offset: 0n }])(
    "are refused unless a log could have held them: %o",
    async (record) => {
      await expect(encodeRecordBatch([{ value: null, ...record }])).rejects.toThrow("whole epoch");
    },
  );
});
