import { describe, expect, test } from "vitest";
import { builds } from "../builds.fixture.ts";
import {
  bytesOf,
  createSamples,
  isSame,
  littleEndian,
  noise,
  noLimit,
  outcomeOf,
} from "../samples.fixture.ts";

const xerialHeader = bytesOf(0x82, "SNAPPY", 0, [0, 0, 0, 1], [0, 0, 0, 1]);

function chunk(...parts) {
  const block = bytesOf(...parts);
  return bytesOf(littleEndian(block.length, 4).reverse(), block);
}

function literal(text) {
  return bytesOf((text.length - 1) << 2, text);
}

describe.for(builds)("in $build", ({ snappy }) => {
  const read = (...parts) => outcomeOf(() => snappy.decompress(bytesOf(...parts), noLimit, 2));

  test.for(createSamples())("restores $name", ({ bytes }) => {
    expect(isSame(snappy.decompress(snappy.compress(bytes, 2), noLimit, 2), bytes)).toBe(true);
  });

  test("writes xerial framing", () => {
    const expected = bytesOf(xerialHeader, chunk(3, literal("abc")));
    expect(snappy.compress(bytesOf("abc"), 2)).toEqual(expected);
  });

  test("reads every chunk, empty ones included", () => {
    const chunks = [chunk(2, literal("ab")), chunk(0), chunk(1, literal("c"))];
    expect(read(xerialHeader, ...chunks)).toEqual(bytesOf("abc"));
  });

  test("reads a raw block with all three kinds of copy", () => {
    const copies = [0x05, 2, 0x0a, 7, 0, 0x07, 1, 0, 0, 0];
    expect(read(12, literal("ab"), copies)).toEqual(bytesOf("ab", "ababa", "aba", "aa"));
  });

  test.for([1, 2, 3, 4])("reads a literal whose length takes %i bytes", (lengthBytes) => {
    const tag = (59 + lengthBytes) << 2;
    expect(read(100, tag, littleEndian(99, lengthBytes), noise(100))).toEqual(noise(100));
  });

  test("reads a raw block that copies from beyond 64 KiB", () => {
    const bytes = noise(70_000);
    const size = [0xf4, 0xa2, 0x04];
    const output = read(
      size,
      62 << 2,
      littleEndian(69_999, 3),
      bytes,
      0x0f,
      littleEndian(70_000, 4),
    );
    expect(isSame(output, bytesOf(bytes, bytes.subarray(0, 4)))).toBe(true);
  });

  test.for([
    { name: "less than the declared size", parts: [4, literal("abc")] },
    { name: "more than the declared size", parts: [2, literal("abc")] },
    {
      name: "a size that so few bytes cannot give",
      parts: [[0xff, 0xff, 0xff, 0xff, 0x03], literal("abc")],
    },
    { name: "a size that never ends", parts: [new Uint8Array(20).fill(0x80)] },
    { name: "a distance of zero", parts: [5, literal("a"), 0x01, 0] },
    { name: "a copy before the start", parts: [5, literal("a"), 0x01, 2] },
    { name: "the greatest distance", parts: [5, literal("a"), 0x0f, [255, 255, 255, 255]] },
    { name: "the greatest literal", parts: [1, 63 << 2, [255, 255, 255, 255], literal("a")] },
    { name: "half a distance", parts: [5, literal("a"), 0x0e, 1] },
    { name: "half a literal's length", parts: [1, 61 << 2, 0] },
    {
      name: "a copy from an earlier chunk",
      parts: [xerialHeader, chunk(1, literal("a")), chunk(4, 0x01, 1)],
    },
    { name: "a chunk without a size", parts: [xerialHeader, chunk()] },
    { name: "a chunk longer than the input", parts: [xerialHeader, [255, 255, 255, 255], 0] },
  ])("refuses $name", ({ parts }) => {
    expect(read(...parts)).toBe("CORRUPT_DATA");
  });
});
