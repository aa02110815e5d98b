// The elements of a Snappy block, for hosts without WebAssembly. tools/kernels/assembly/snappy.ts
// is the same algorithm, and the tests hold the two to the same bytes.

import { MatchFinder } from "../match-finder.ts";
import type { Memory } from "../memory.ts";
import { type BlockKernel, damaged } from "../workspace.ts";

// The low two bits of an element's tag. Copies differ in how many bytes give their distance.
const literal = 0;
const nearCopy = 1;
const copy = 2;

const minMatch = 4;
/** The finder looks at five bytes, which must all be in the block. */
const matchStartMargin = 5;

export function createSnappyFallback(memory: Memory): BlockKernel {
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
    const end = finder.extendForward(found + minMatch, distance, inputEnd);

    output = writeLiteral(memory, input, start - input, output);
    output = writeCopies(memory.view, distance, end - start, output);

    input = end;
    finder.remember(end - 2);
    found = finder.find(end, inputEnd - matchStartMargin);
  }
  return writeLiteral(memory, input, inputEnd - input, output);
}

function writeLiteral(memory: Memory, input: number, length: number, output: number): number {
  if (length === 0) return output;
  if (length <= 60) {
    memory.bytes[output++] = (length - 1) << 2;
  } else {
    const lengthBytes = length <= 256 ? 1 : 2;
    memory.bytes[output] = (59 + lengthBytes) << 2;
    memory.view.setUint16(output + 1, length - 1, true);
    output += 1 + lengthBytes;
  }
  memory.copyLiteral(input, output, length);
  return output + length;
}

function writeCopies(view: DataView, distance: number, length: number, output: number): number {
  while (length > 0) {
    if (length >= 4 && length < 12 && distance < 2048) {
      view.setUint8(output, nearCopy | ((length - 4) << 2) | ((distance >>> 8) << 5));
      view.setUint8(output + 1, distance);
      return output + 2;
    }
    const part = Math.min(length, 64);
    view.setUint8(output, copy | ((part - 1) << 2));
    view.setUint16(output + 1, distance, true);
    output += 3;
    length -= part;
  }
  return output;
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
    const tag = bytes[input++]!;
    const kind = tag & 3;
    let length = (tag >>> 2) + 1;

    if (kind === literal) {
      if (length > 60) {
        const lengthBytes = length - 60;
        const unusedBits = 32 - 8 * lengthBytes;
        length = ((view.getInt32(input, true) << unusedBits) >>> unusedBits) + 1;
        input += lengthBytes;
      }
      if (length > inputEnd - input || length > outputEnd - output) return damaged;
      memory.copyLiteral(input, output, length);
      input += length;
      output += length;
      continue;
    }

    let distance: number;
    if (kind === nearCopy) {
      length = ((tag >>> 2) & 7) + 4;
      distance = ((tag >>> 5) << 8) | bytes[input]!;
      input += 1;
    } else if (kind === copy) {
      distance = view.getUint16(input, true);
      input += 2;
    } else {
      distance = view.getUint32(input, true);
      input += 4;
    }
    if (distance === 0 || distance > output - history) return damaged;
    if (length > outputEnd - output) return damaged;
    memory.copyMatch(output, distance, length);
    output += length;
  }
  return input === inputEnd ? output : damaged;
}
