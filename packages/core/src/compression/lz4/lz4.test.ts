import { describe, expect, test } from "vitest";
import { builds } from "../builds.fixture.ts";
import {
  bytesOf,
  createSamples,
  flipped,
  fromHex,
  isSame,
  littleEndian,
  noise,
  noLimit,
  outcomeOf,
} from "../samples.fixture.ts";
import { xxhash32 } from "./xxhash32.ts";

const sentence = "the quick brown fox, the quick brown dog, the quick brown cat and the end of it";
/** The sentence, from `lz4 -BX --content-size`: with a size and both kinds of checksum. */
const fromTool = fromHex(
  "04224d187c404f000000000000009033000000fc0674686520717569636b2062726f776e20666f782c201500" +
    "3e646f6715007163617420616e642d0090656e64206f6620697428bbc7f600000000e051aeed",
);

const magic = [0x04, 0x22, 0x4d, 0x18];
const independent = [0x60, 0x40];
const linked = [0x40, 0x40];

function frame(descriptor, ...blocks) {
  const checksum = (xxhash32(bytesOf(descriptor), 0, descriptor.length) >>> 8) & 0xff;
  return bytesOf(magic, descriptor, checksum, ...blocks, [0, 0, 0, 0]);
}

function block(...parts) {
  const body = bytesOf(...parts);
  return bytesOf(littleEndian(body.length, 4), body);
}

function stored(body) {
  return bytesOf(littleEndian(2 ** 31 + body.length, 4), body);
}

function withSize(size) {
  return [0x68, 0x40, ...littleEndian(size, 8)];
}

describe.for(builds)("in $build", ({ lz4 }) => {
  const read = (input, format = 2) => outcomeOf(() => lz4.decompress(input, 1_000_000, format));

  test.for(createSamples())("restores $name", ({ bytes }) => {
    expect(isSame(lz4.decompress(lz4.compress(bytes, 2), noLimit, 2), bytes)).toBe(true);
  });

  test("writes independent blocks, and stores those that do not shrink", () => {
    const bytes = noise(70_000);
    const blocks = [stored(bytes.subarray(0, 65_536)), stored(bytes.subarray(65_536))];
    expect(isSame(lz4.compress(bytes, 2), frame(independent, ...blocks))).toBe(true);
  });

  test("ends a block with five literals, and matches nothing in twelve bytes", () => {
    const run = block(0x1a, "a", [1, 0], 0x50, "aaaaa");
    expect(lz4.compress(bytesOf("a".repeat(20)), 2)).toEqual(frame(independent, run));
    const short = bytesOf("a".repeat(12));
    expect(lz4.compress(short, 2)).toEqual(frame(independent, stored(short)));
  });

  test("hashes the magic number into the header's checksum for format 0 only", () => {
    const faulty = (xxhash32(bytesOf(magic, independent), 0, 6) >>> 8) & 0xff;
    expect(lz4.compress(bytesOf(), 0)).toEqual(frame(independent).with(6, faulty));
    expect(lz4.compress(bytesOf(), 1)).toEqual(frame(independent));
  });

  test("accepts either header checksum in format 0, and only the right one later", () => {
    const [faulty, right] = [0, 1].map((format) => lz4.compress(bytesOf("x"), format));
    expect([read(faulty, 0), read(right, 0)]).toEqual([bytesOf("x"), bytesOf("x")]);
    expect([read(faulty, 1), read(faulty, 2)]).toEqual(["CORRUPT_DATA", "CORRUPT_DATA"]);
    expect(read(flipped(right, 6), 0)).toBe("CORRUPT_DATA");
  });

  test("reads a frame of the reference tool, and notices a change to any of its bytes", () => {
    expect(read(fromTool)).toEqual(bytesOf(sentence));
    for (const at of fromTool.keys()) expect(read(flipped(fromTool, at))).toBe("CORRUPT_DATA");
  });

  test("lets a match reach into earlier blocks only when they are linked", () => {
    const blocks = [stored(bytesOf("abcd")), block(0x04, [4, 0], 0x50, "12345")];
    expect(read(frame(linked, ...blocks))).toEqual(bytesOf("abcdabcdabcd12345"));
    expect(read(frame(independent, ...blocks))).toBe("CORRUPT_DATA");
    expect(read(bytesOf(frame(linked, blocks[0]), frame(linked, blocks[1])))).toBe("CORRUPT_DATA");
  });

  test("holds a block to the size that its frame allows", () => {
    const long = block(0x1f, "a", [1, 0], new Uint8Array(300).fill(255), 0, 0x50, "aaaaa");
    expect(read(frame([0x60, 0x50], long)).length).toBe(1 + 19 + 300 * 255 + 5);
    expect(read(frame(independent, long))).toBe("CORRUPT_DATA");
    expect(read(frame(independent, stored(noise(65_537))))).toBe("CORRUPT_DATA");
  });

  test("holds a frame to its declared size", () => {
    const body = stored(bytesOf("abc"));
    expect(read(frame(withSize(3), body))).toEqual(bytesOf("abc"));
    expect(read(frame(withSize(2), body))).toBe("CORRUPT_DATA");
    expect(read(frame(withSize(4), body))).toBe("CORRUPT_DATA");
    expect(read(frame(withSize(2 ** 50), body))).toBe("LIMIT_EXCEEDED");
  });

  test.for([
    ["a distance of zero", frame(independent, block(0x10, "a", [0, 0], 0x10, "b"))],
    ["a match before the start", frame(independent, block(0x10, "a", [2, 0], 0x10, "b"))],
    ["literals past the block", frame(independent, block(0x50, "abcd"))],
    ["a length that never ends", frame(independent, block(0xf0, 255, 255))],
    ["half a distance", frame(independent, block(0x10, "a", 1))],
    ["a block that ends on a match", frame(independent, block(0x10, "a", [1, 0]))],
    ["an unknown version", frame([0xa0, 0x40])],
    ["a dictionary", frame([0x61, 0x40, 1, 0, 0, 0])],
    ["an unknown block size", frame([0x60, 0x30])],
  ])("refuses %s", ([, input]) => {
    expect(read(input)).toBe("CORRUPT_DATA");
  });
});
