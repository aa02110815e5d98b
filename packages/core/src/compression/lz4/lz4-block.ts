// The LZ4 block format for hosts without WebAssembly. tools/kernels/assembly/lz4.ts is the same
// algorithm, and the tests hold the two to the same bytes.

import { MatchFinder } from "../match-finder.ts";
import type { Memory } from "../memory.ts";
import { type BlockKernel, damaged } from "../workspace.ts";

const minMatch = 4;
// The format keeps matches this far from a block's end, and other decoders rely on it.
const matchStartMargin = 12;
const matchEndMargin = 5;

export function createLz4Fallback(memory: Memory): BlockKernel {
  const finder = new MatchFinder(memory);
  return {
    compressBlock: (...addresses) => compressBlock(memory, finder, ...addresses),
    decompressBlock: (...addresses) => decompressBlock(memory, ...addresses),
  };
}

function compressBlock(
  memory: Memory,
  finder: MatchFinder,
  input: number,
  inputEnd: number,
  output: number,
): number {
  finder.beginBlock(input, inputEnd);
  let found = finder.find(input + 1, inputEnd - matchStartMargin);
  while (found !== 0) {
    const distance = found - finder.source;
    const start = finder.extendBack(found, distance, input);
    const end = finder.extendForward(found + minMatch, distance, inputEnd - matchEndMargin);
    const matchLength = end - start - minMatch;

    output = writeLiterals(memory, input, start - input, matchLength, output);
    memory.view.setUint16(output, distance, true);
    output = writeExtraLength(memory.bytes, matchLength, output + 2);

    input = end;
    finder.remember(end - 2);
    found = finder.find(end, inputEnd - matchStartMargin);
  }
  return writeLiterals(memory, input, inputEnd - input, 0, output);
}

function writeLiterals(
  memory: Memory,
  input: number,
  length: number,
  matchLength: number,
  output: number,
): number {
  memory.bytes[output] = (Math.min(length, 15) << 4) | Math.min(matchLength, 15);
  output = writeExtraLength(memory.bytes, length, output + 1);
  memory.copyLiteral(input, output, length);
  return output + length;
}

/** Writes the part of a length that does not fit in its four bits of the token. */
function writeExtraLength(bytes: Uint8Array, length: number, output: number): number {
  if (length < 15) return output;
  for (length -= 15; length >= 255; length -= 255) bytes[output++] = 255;
  bytes[output] = length;
  return output + 1;
}

function decompressBlock(
  memory: Memory,
  input: number,
  inputEnd: number,
  history: number,
  output: number,
  outputEnd: number,
): number {
  const { bytes, view } = memory;
  while (input < inputEnd) {
    const token = bytes[input++]!;

    let length = token >>> 4;
    for (let more = length === 15; more && input < inputEnd; input++) {
      length += bytes[input]!;
      more = bytes[input] === 255;
    }
    if (length > inputEnd - input || length > outputEnd - output) return damaged;
    memory.copyLiteral(input, output, length);
    input += length;
    output += length;
    if (input === inputEnd) return output;

    // Running past the input from here on ends the loop, since a block must close with literals.
    const distance = view.getUint16(input, true);
    input += 2;
    length = token & 15;
    for (let more = length === 15; more && input < inputEnd; input++) {
      length += bytes[input]!;
      more = bytes[input] === 255;
    }
    length += minMatch;
    if (distance === 0 || distance > output - history) return damaged;
    if (length > outputEnd - output) return damaged;
    memory.copyMatch(output, distance, length);
    output += length;
  }
  return damaged;
}
