import { constants, gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { crc32 } from "../crc32.ts";
import { gzipCompressor } from "./compressor.ts";
import { gzipDecompressor } from "./decompressor.ts";
import {
  bytesOf,
  createSamples,
  flipped,
  isSame,
  littleEndian,
  noLimit,
  orders,
  outcomeOf,
} from "../samples.fixture.ts";

const read = (input) => outcomeOf(() => gzipDecompressor.decompress(input, noLimit, 2));

describe.for([
  { setting: "no compression", options: { level: 0 } },
  { setting: "its defaults", options: {} },
  { setting: "fixed codes", options: { strategy: constants.Z_FIXED } },
  { setting: "no matches", options: { strategy: constants.Z_HUFFMAN_ONLY } },
  { setting: "small blocks", options: { memLevel: 1 } },
])("zlib with $setting", ({ options }) => {
  test.for(createSamples())("is read for $name", ({ bytes }) => {
    expect(isSame(read(gzipSync(bytes, options)), bytes)).toBe(true);
  });
});

test("zlib reads what is written here", () => {
  expect(isSame(gunzipSync(gzipCompressor.compress(orders(9000), 2)), orders(9000))).toBe(true);
});

test("skips the optional parts of a header", () => {
  const packed = gzipSync(orders(300));
  const header = packed.subarray(0, 10).with(3, 0x04 | 0x08 | 0x10);
  const input = bytesOf(header, [2, 0], "xy", "name\0", "comment\0", packed.subarray(10));
  expect(read(input)).toEqual(orders(300));
});

test("verifies a header's checksum", () => {
  const packed = gzipSync(orders(300));
  const header = packed.subarray(0, 10).with(3, 0x02);
  const input = bytesOf(header, littleEndian(crc32(header, 0, 10), 2), packed.subarray(10));
  expect(read(input)).toEqual(orders(300));
  expect(read(flipped(input, 5))).toBe("CORRUPT_DATA");
});

test("keeps a member's matches out of the member before it", () => {
  const first = gzipSync("aaa");
  // One block of fixed codes, holding only a match of three bytes at a distance of one.
  const second = bytesOf(first.subarray(0, 10), [0x03, 0x02, 0x00], first.subarray(-8));
  expect(() => gzipDecompressor.decompress(bytesOf(first, second), noLimit, 2)).toThrow(
    "a match is malformed",
  );
});

test("reads a flood of empty members", () => {
  const member = bytesOf(gzipSync(""));
  expect(read(Buffer.concat(Array.from({ length: 50_000 }, () => member)))).toEqual(bytesOf());
});

test.for([
  { field: "checksum", at: -8 },
  { field: "size", at: -4 },
])("refuses a wrong $field in any member", ({ at }) => {
  const member = bytesOf(gzipSync(orders(300)));
  expect(read(flipped(member, at))).toBe("CORRUPT_DATA");
  expect(read(bytesOf(flipped(member, at), member))).toBe("CORRUPT_DATA");
});

test("refuses a cut that leaves zeros looking like the trailer of nothing", () => {
  expect(read(gzipSync(new Uint8Array(100), { level: 0 }).subarray(0, 60))).toBe("CORRUPT_DATA");
  expect(read(gzipSync(bytesOf()).subarray(0, -1))).toBe("CORRUPT_DATA");
});
