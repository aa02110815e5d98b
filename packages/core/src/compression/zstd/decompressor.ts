// Reading zstd is plain TypeScript, so that it works under any content security policy and costs
// a page a few kilobytes. fzstd is as small, but it ignores checksums and trusts match lengths: a
// hostile frame of 10 kB keeps it busy for seconds, and then gives wrong bytes and no error.

import type { Decompressor } from "../codec.ts";
import { Cursor } from "../cursor.ts";
import { corrupt, tooLarge } from "../errors.ts";
import { Memory, maxKeptBytes } from "../memory.ts";
import { type Block, blockType, type Frame, maxBlockSize, scanBlock, scanFrame } from "./frame.ts";
import { Literals } from "./literals.ts";
import { Sequences } from "./sequences.ts";
import { xxhash64Low } from "./xxhash64.ts";

// Memory holds the block being read, its literals, and all output. The output is the history that
// matches copy from, so the window size that a frame asks for is never allocated.
/** Bit streams may be read a little before their start. */
const blockStart = 64;
const literalsStart = blockStart + maxBlockSize;
const outputStart = literalsStart + maxBlockSize;

class Decoder {
  readonly memory = new Memory();
  private readonly literals = new Literals(this.memory, literalsStart);
  private readonly sequences = new Sequences(this.memory, this.literals);

  readFrames(input: Uint8Array, maxBytes: number): Uint8Array {
    const cursor = new Cursor("zstd", input);
    let output = outputStart;
    do {
      const frame = scanFrame(cursor);
      if (frame !== undefined) output = this.readFrame(input, frame, output, maxBytes);
    } while (!cursor.isAtEnd);
    return this.memory.bytes.slice(outputStart, output);
  }

  private readFrame(input: Uint8Array, frame: Frame, start: number, maxBytes: number): number {
    if (start - outputStart + frame.minSize > maxBytes) throw tooLarge("zstd", maxBytes);
    this.literals.beginFrame();
    this.sequences.beginFrame(start);

    const cursor = new Cursor("zstd", input);
    cursor.skip(frame.blocksStart);
    let output = start;
    let block: Block;
    do {
      block = scanBlock(cursor);
      output = this.readBlock(input, block, output);
      if (output - outputStart > maxBytes) throw tooLarge("zstd", maxBytes);
    } while (!block.isLast);

    const { contentSize, checksum } = frame;
    if (contentSize !== undefined && contentSize !== output - start) {
      throw corrupt("zstd", "its size is not the declared one");
    }
    if (checksum !== undefined && checksum !== xxhash64Low(this.memory.view, start, output)) {
      throw corrupt("zstd", "its checksum does not match");
    }
    return output;
  }

  private readBlock(input: Uint8Array, { type, start, size }: Block, output: number): number {
    const bytes = this.memory.reserve(output + maxBlockSize);
    if (type === blockType.run) {
      bytes.fill(input[start]!, output, output + size);
      return output + size;
    }
    const body = input.subarray(start, start + size);
    if (type === blockType.raw) {
      bytes.set(body, output);
      return output + size;
    }
    bytes.set(body, blockStart);
    const blockEnd = blockStart + size;
    return this.sequences.run(this.literals.read(blockStart, blockEnd), blockEnd, output);
  }
}

let decoder: Decoder | undefined;

export const zstdDecompressor: Decompressor = {
  decompress(input, maxBytes) {
    decoder ??= new Decoder();
    try {
      return decoder.readFrames(input, maxBytes);
    } finally {
      if (decoder.memory.bytes.length > maxKeptBytes) decoder = undefined;
    }
  },
};
