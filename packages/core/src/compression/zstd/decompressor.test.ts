import { Zstd } from "@hpcc-js/wasm-zstd";
import { describe, expect, test } from "vitest";
import {
  bytesOf,
  createSamples,
  flipped,
  fromHex,
  isSame,
  littleEndian,
  noLimit,
  outcomeOf,
} from "../samples.fixture.ts";
import { zstdDecompressor } from "./decompressor.ts";

const sentence = "the quick brown fox, the quick brown dog, the quick brown cat and the end of it";
/** The sentence, from the `zstd` tool: with a size and a checksum. */
const fromTool = fromHex(
  "28b52ffd244fa50100840274686520717569636b2062726f776e20666f782c20646f6763617420616e64656e" +
    "64206f6620697403003b0503bc1191c9044f4124d2",
);

const reference = await Zstd.load();

const magic = [0x28, 0xb5, 0x2f, 0xfd];
/** No content size, and a window of 2 MiB. */
const streamed = [0x00, 0x58];

function read(input, maxBytes = noLimit) {
  return outcomeOf(() => zstdDecompressor.decompress(input, maxBytes, 2));
}

function frame(header, ...blocks) {
  const written = blocks.map(({ type, size, body }, index) => {
    const isLast = Number(index === blocks.length - 1);
    return bytesOf(littleEndian(size * 8 + type * 2 + isLast, 3), body);
  });
  return bytesOf(magic, header, ...written);
}

const raw = (text) => ({ type: 0, size: text.length, body: text });
const run = (text, size) => ({ type: 1, size, body: text });

function compressed(...parts) {
  const body = bytesOf(...parts);
  return { type: 2, size: body.length, body };
}

function rawLiterals(text) {
  return bytesOf(text.length << 3, text);
}

/** Says that each of the three codes has only one symbol, so that only extra bits are read. */
function onlySymbols({ literalLength, offset, matchLength }) {
  return [0x54, literalLength, offset, matchLength];
}

/** One literal, and then three bytes from the latest distance, which starts as 1. */
const repeatOnce = onlySymbols({ literalLength: 1, offset: 0, matchLength: 0 });
const noBits = 0x01;

function withSize(size) {
  return [0xc0, 0x58, ...littleEndian(size, 8)];
}

describe.for([-5, 1, 3, 9, 16])("the reference library at level %i", (level) => {
  test.for(createSamples())("is read for $name", { timeout: 30_000 }, ({ bytes }) => {
    expect(isSame(read(reference.compress(bytes, level)), bytes)).toBe(true);
  });
});

test("reads a frame of the reference tool, and notices a change to any of its bytes", () => {
  expect(read(fromTool)).toEqual(bytesOf(sentence));
  for (const at of fromTool.keys()) expect(read(flipped(fromTool, at))).toBe("CORRUPT_DATA");
});

test("reads every kind of block in a frame without a size", () => {
  const runOfLiterals = compressed((2 << 3) | 1, "z", 0);
  const sequence = compressed(rawLiterals("cd"), 1, repeatOnce, noBits);
  const input = frame(streamed, raw("a"), run("b", 3), sequence, runOfLiterals, raw(""));
  expect(read(input)).toEqual(bytesOf("abbbccccdzz"));
});

test("reads a block with the longest form of sequence count", () => {
  const count = 0x7f00 + 5;
  const literals = bytesOf(littleEndian((count << 4) | 0x0d, 3), "a");
  const input = frame(streamed, compressed(literals, [255, 5, 0], repeatOnce, noBits));
  expect(isSame(read(input), bytesOf("a".repeat(4 * count)))).toBe(true);
});

test("reads a match from further back than one read of bits can say", () => {
  const gap = Array.from({ length: 512 }, () => run("-", 131_072));
  const symbols = onlySymbols({ literalLength: 0, offset: 26, matchLength: 0 });
  const far = compressed(rawLiterals(""), 1, symbols, littleEndian(2 ** 26 + 3 + 3, 4));
  expect(read(frame([0x00, 0x88], raw("abc"), ...gap, far)).slice(-4)).toEqual(bytesOf("-abc"));
}, 30_000);

test("passes over skippable frames", () => {
  const skippable = bytesOf([0x5a, 0x2a, 0x4d, 0x18], littleEndian(2, 4), "xx");
  expect(read(bytesOf(skippable, frame(streamed, raw("a")), skippable))).toEqual(bytesOf("a"));
});

test("does not allocate the window that a frame asks for", () => {
  expect(read(frame([0x00, 0xff], raw("a")), 1)).toEqual(bytesOf("a"));
});

test("stops a bomb of compressed blocks at the limit", () => {
  const longest = compressed(littleEndian((131_072 << 4) | 0x0d, 3), "a", 0);
  const bomb = frame(streamed, ...Array.from({ length: 40_000 }, () => longest));
  expect(read(bomb, 1_000_000)).toBe("LIMIT_EXCEEDED");
});

test("carries tables and history from block to block, but not from frame to frame", () => {
  const first = compressed(rawLiterals("a"), 1, repeatOnce, noBits);
  const sameTables = compressed(rawLiterals("b"), 1, 0xfc, noBits);
  const reachesBack = compressed(
    rawLiterals(""),
    1,
    onlySymbols({ literalLength: 0, offset: 0, matchLength: 0 }),
    noBits,
  );
  for (const [second, text] of [
    [sameTables, "aaaabbbb"],
    [reachesBack, "aaaaaaa"],
  ]) {
    expect(read(frame(streamed, first, second))).toEqual(bytesOf(text));
    expect(read(bytesOf(frame(streamed, first), frame(streamed, second)))).toBe("CORRUPT_DATA");
  }
});

const longestMatches = compressed(
  rawLiterals(""),
  100,
  onlySymbols({ literalLength: 0, offset: 0, matchLength: 52 }),
  new Uint8Array(200).fill(255),
  noBits,
);

test.for([
  ["a size that its blocks cannot give", frame(withSize(2 ** 40), raw("a"))],
  ["a size that its blocks do not give", frame(withSize(2), compressed(rawLiterals("a"), 0))],
  ["a dictionary", frame([0x01, 0x58, 7], raw("a"))],
  ["a reserved bit", frame([0x08, 0x58], raw("a"))],
  ["a reserved block type", frame(streamed, { type: 3, size: 0, body: "" })],
  ["an oversized block", frame(streamed, run("a", 131_073))],
  ["an empty compressed block", frame(streamed, compressed())],
  ["matches that overflow a block", frame(streamed, raw("abcd"), longestMatches)],
  ["more literals than it has", frame(streamed, compressed(rawLiterals("a"), 2, repeatOnce, 1))],
  ["bits left over", frame(streamed, compressed(rawLiterals("a"), 1, repeatOnce, 0x02))],
  ["a stream without an end mark", frame(streamed, compressed(rawLiterals("a"), 1, repeatOnce, 0))],
  ["an unknown symbol", frame(streamed, compressed(rawLiterals("a"), 1, [0x54, 36, 0, 0], 1))],
  ["literals that need an earlier table", frame(streamed, compressed([0x13, 0x40, 0], 0x03, 0))],
])("refuses %s", ([, input]) => {
  expect(read(input)).toBe("CORRUPT_DATA");
});
