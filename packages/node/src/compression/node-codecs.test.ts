// On a runtime whose zlib has no zstd, the zstd cases show that the portable codec stands in.

import { describe, expect, test } from "vitest";
import { portableCodecs } from "#core/compression/portable-codecs.ts";
import {
  bytesOf,
  createSamples,
  flipped,
  fromHex,
  isSame,
  noLimit,
  orders,
  outcomeOf,
} from "#core/compression/samples.fixture.ts";
import { nodeCodecs } from "./node-codecs.ts";

test.for(["snappy", "lz4"])("%s is the portable codec", async (name) => {
  expect(await nodeCodecs.compressor(name)).toBe(await portableCodecs.compressor(name));
  expect(await nodeCodecs.decompressor(name)).toBe(await portableCodecs.decompressor(name));
});

describe.for(["gzip", "zstd"])("%s", async (name) => {
  const { compress } = await nodeCodecs.compressor(name);
  const { decompress } = await nodeCodecs.decompressor(name);
  const portableCompressor = await portableCodecs.compressor(name);
  const portableDecompressor = await portableCodecs.decompressor(name);
  const read = (input, maxBytes = noLimit) => outcomeOf(() => decompress(input, maxBytes, 2));

  test.for(createSamples())("exchanges $name with the portable codec", ({ bytes }) => {
    expect(isSame(read(portableCompressor.compress(bytes, 2), bytes.length), bytes)).toBe(true);
    const restored = portableDecompressor.decompress(compress(bytes, 2), bytes.length, 2);
    expect(isSame(restored, bytes)).toBe(true);
  });

  test.for([0, 100, 16_384, 100_000])("returns %i bytes outside any shared buffer", (size) => {
    const packed = compress(orders(size), 2);
    for (const result of [packed, read(packed)]) {
      expect(result.constructor).toBe(Uint8Array);
      expect(result.buffer.byteLength).toBe(result.length);
    }
  });

  test.for([1, 500, 1_200_000])("refuses %i bytes when the limit is one less", (size) => {
    expect(read(portableCompressor.compress(orders(size), 2), size - 1)).toBe("LIMIT_EXCEEDED");
  });

  test("refuses input that is cut short anywhere", () => {
    const packed = compress(orders(600), 2);
    for (const end of packed.keys()) expect(read(packed.subarray(0, end))).toBe("CORRUPT_DATA");
  });

  test("reads one stream after another, under one limit", () => {
    const packed = bytesOf(compress(orders(300), 2), compress(orders(400, 2), 2));
    expect(read(packed, 700)).toEqual(bytesOf(orders(300), orders(400, 2)));
    expect(read(packed, 699)).toBe("LIMIT_EXCEEDED");
  });

  test.for(["something else", "\0\0\0\0", "\x1f"])("refuses %j after the end", (rest) => {
    expect(read(bytesOf(compress(orders(300), 2), rest))).toBe("CORRUPT_DATA");
  });
});

test.for([-8, -4, -3, -2])("gzip's trailer is checked at byte %i", async (at) => {
  const packed = (await nodeCodecs.compressor("gzip")).compress(orders(300), 2);
  const { decompress } = await nodeCodecs.decompressor("gzip");
  expect(outcomeOf(() => decompress(flipped(packed, at), noLimit, 2))).toBe("CORRUPT_DATA");
});

test.for([
  ["an absurd window", "00 ff 090000 61", bytesOf("a")],
  ["an absurd size", "c0 58 0000000000010000 090000 61", "CORRUPT_DATA"],
  ["a size that is too large", "20 02 1d0000 086100", "CORRUPT_DATA"],
  ["a size that an empty last block leaves unmet", "20 02 1c0000 086100 010000", "CORRUPT_DATA"],
  ["a wrong checksum", "24 01 090000 61 00000000", "CORRUPT_DATA"],
])("zstd copes with %s", async ([, hex, expected]) => {
  const { decompress } = await nodeCodecs.decompressor("zstd");
  expect(outcomeOf(() => decompress(bytesOf(fromHex("28b52ffd"), fromHex(hex)), 1000, 2))).toEqual(
    expected,
  );
});
