// The LZ4 block format. The contract is `BlockKernel` in core's compression/workspace.ts, and
// compression/lz4/lz4-block.ts is the same algorithm in TypeScript.

import { copyLiteral, copyMatch } from "./copying";
import {
  beginBlock,
  extendBack,
  extendForward,
  findMatch,
  matchSource,
  remember,
} from "./matching";

const minMatch: usize = 4;
// The format keeps matches this far from a block's end, and other decoders rely on it.
const matchStartMargin: usize = 12;
const matchEndMargin: usize = 5;
const damaged: usize = 0;

export function compressBlock(input: usize, inputEnd: usize, output: usize): usize {
  beginBlock(input, inputEnd);
  let found = findMatch(input + 1, inputEnd - matchStartMargin);
  while (found !== 0) {
    const distance = found - matchSource;
    const start = extendBack(found, distance, input);
    const end = extendForward(found + minMatch, distance, inputEnd - matchEndMargin);
    const matchLength = end - start - minMatch;

    output = writeLiterals(input, start - input, matchLength, output);
    store<u16>(output, distance);
    output = writeExtraLength(matchLength, output + 2);

    input = end;
    remember(end - 2);
    found = findMatch(end, inputEnd - matchStartMargin);
  }
  return writeLiterals(input, inputEnd - input, 0, output);
}

function writeLiterals(input: usize, length: usize, matchLength: usize, output: usize): usize {
  store<u8>(output, (min<usize>(length, 15) << 4) | min<usize>(matchLength, 15));
  output = writeExtraLength(length, output + 1);
  copyLiteral(input, output, length);
  return output + length;
}

/** Writes the part of a length that does not fit in its four bits of the token. */
function writeExtraLength(length: usize, output: usize): usize {
  if (length < 15) return output;
  for (length -= 15; length >= 255; length -= 255) store<u8>(output++, 255);
  store<u8>(output, length);
  return output + 1;
}

export function decompressBlock(
  input: usize,
  inputEnd: usize,
  history: usize,
  output: usize,
  outputEnd: usize,
): usize {
  while (input < inputEnd) {
    const token: usize = load<u8>(input++);

    let length = token >>> 4;
    for (let more = length === 15; more && input < inputEnd; input++) {
      length += load<u8>(input);
      more = load<u8>(input) === 255;
    }
    if (length > inputEnd - input || length > outputEnd - output) return damaged;
    copyLiteral(input, output, length);
    input += length;
    output += length;
    if (input === inputEnd) return output;

    // Running past the input from here on ends the loop, since a block must close with literals.
    const distance: usize = load<u16>(input);
    input += 2;
    length = token & 15;
    for (let more = length === 15; more && input < inputEnd; input++) {
      length += load<u8>(input);
      more = load<u8>(input) === 255;
    }
    length += minMatch;
    if (distance === 0 || distance > output - history) return damaged;
    if (length > outputEnd - output) return damaged;
    copyMatch(output, distance, length);
    output += length;
  }
  return damaged;
}
