// The elements of a Snappy block, which follow its declared size. The contract is `BlockKernel` in
// core's compression/workspace.ts, and compression/snappy/snappy-block.ts is the same algorithm in
// TypeScript.

import { copyLiteral, copyMatch } from "./copying";
import {
  beginBlock,
  extendBack,
  extendForward,
  findMatch,
  matchSource,
  remember,
} from "./matching";

// The low two bits of an element's tag. Copies differ in how many bytes give their distance.
const literal: usize = 0;
const nearCopy: usize = 1;
const copy: usize = 2;

const minMatch: usize = 4;
/** The finder looks at five bytes, which must all be in the block. */
const matchStartMargin: usize = 5;
const damaged: usize = 0;

export function compressBlock(input: usize, inputEnd: usize, output: usize): usize {
  beginBlock(input, inputEnd);
  let found = findMatch(input + 1, inputEnd - matchStartMargin);
  while (found !== 0) {
    const distance = found - matchSource;
    const start = extendBack(found, distance, input);
    const end = extendForward(found + minMatch, distance, inputEnd);

    output = writeLiteral(input, start - input, output);
    output = writeCopies(distance, end - start, output);

    input = end;
    remember(end - 2);
    found = findMatch(end, inputEnd - matchStartMargin);
  }
  return writeLiteral(input, inputEnd - input, output);
}

function writeLiteral(input: usize, length: usize, output: usize): usize {
  if (length === 0) return output;
  if (length <= 60) {
    store<u8>(output++, (length - 1) << 2);
  } else {
    const lengthBytes: usize = length <= 256 ? 1 : 2;
    store<u8>(output, (59 + lengthBytes) << 2);
    store<u16>(output + 1, length - 1);
    output += 1 + lengthBytes;
  }
  copyLiteral(input, output, length);
  return output + length;
}

function writeCopies(distance: usize, length: usize, output: usize): usize {
  while (length > 0) {
    if (length >= 4 && length < 12 && distance < 2048) {
      store<u8>(output, nearCopy | ((length - 4) << 2) | ((distance >>> 8) << 5));
      store<u8>(output + 1, distance);
      return output + 2;
    }
    const part = min<usize>(length, 64);
    store<u8>(output, copy | ((part - 1) << 2));
    store<u16>(output + 1, distance);
    output += 3;
    length -= part;
  }
  return output;
}

export function decompressBlock(
  input: usize,
  inputEnd: usize,
  history: usize,
  output: usize,
  outputEnd: usize,
): usize {
  while (input < inputEnd) {
    const tag: usize = load<u8>(input++);
    const kind = tag & 3;
    let length = (tag >>> 2) + 1;

    if (kind === literal) {
      if (length > 60) {
        const lengthBytes = length - 60;
        length = (load<u32>(input) & (u32.MAX_VALUE >>> (32 - 8 * <u32>lengthBytes))) + 1;
        input += lengthBytes;
        // The greatest length wraps around to zero.
        if (length === 0 || input > inputEnd) return damaged;
      }
      if (length > inputEnd - input || length > outputEnd - output) return damaged;
      copyLiteral(input, output, length);
      input += length;
      output += length;
      continue;
    }

    let distance: usize;
    if (kind === nearCopy) {
      length = ((tag >>> 2) & 7) + 4;
      distance = ((tag >>> 5) << 8) | load<u8>(input);
      input += 1;
    } else if (kind === copy) {
      distance = load<u16>(input);
      input += 2;
    } else {
      distance = load<u32>(input);
      input += 4;
    }
    if (distance === 0 || distance > output - history) return damaged;
    if (length > outputEnd - output) return damaged;
    copyMatch(output, distance, length);
    output += length;
  }
  return input === inputEnd ? output : damaged;
}
