// The LZ4 frame format, as Kafka uses it.

import { viewOf } from "../../base/bytes.ts";
import type { Compressor, Decompressor, MessageFormat } from "../codec.ts";
import { Cursor } from "../cursor.ts";
import { corrupt, tooLarge } from "../errors.ts";
import { lz4Kernel } from "../generated/lz4-kernel.ts";
import { createLz4Fallback } from "./lz4-block.ts";
import {
  createLender,
  damaged,
  dataStart,
  maxBlockInput,
  type Workspace,
  type WorkspaceLender,
} from "../workspace.ts";
import { xxhash32 } from "./xxhash32.ts";

const magic = 0x184d2204;

const flag = {
  versionBits: 0xc0,
  version1: 0x40,
  independentBlocks: 0x20,
  blockChecksums: 0x10,
  contentSize: 0x08,
  contentChecksum: 0x04,
  reservedOrDictionary: 0x03,
};

/** In a block's size field: the block holds its bytes as they are. */
const storedBit = 0x80000000;

/** One more byte of a match's length adds this much output, and nothing adds more. */
const maxExpansion = 255;

/** Version 1, independent blocks (Java reads no others) of up to 64 KiB, and no checksums. */
const writtenHeader = [0x04, 0x22, 0x4d, 0x18, 0x60, 0x40];
const headerChecksumWritten = 0x82;
/** Before KIP-57, Kafka hashed the magic number too. Format 0 keeps that mistake. */
const faultyHeaderChecksumWritten = 0x1a;

interface FrameHeader {
  flags: number;
  maxBlockSize: number;
  contentSize: number | undefined;
}

export const lz4 = /* @__PURE__ */ createLz4(
  /* @__PURE__ */ createLender(lz4Kernel, createLz4Fallback),
);

export function createLz4(lend: WorkspaceLender): Compressor & Decompressor {
  return {
    compress: (input, format) => lend((workspace) => writeFrame(workspace, input, format)),
    decompress: (input, maxBytes, format) =>
      lend((workspace) => readFrames(workspace, input, maxBytes, format)),
  };
}

function writeFrame(workspace: Workspace, input: Uint8Array, format: MessageFormat): Uint8Array {
  const frameStart = dataStart + input.length;
  // Room for the framing, and for an attempt at a block that turns out longer than its input.
  const bytes = workspace.reserve(frameStart + input.length + (input.length >>> 7) + 32);
  const view = viewOf(bytes);
  bytes.set(input, dataStart);
  bytes.set(writtenHeader, frameStart);
  let output = frameStart + writtenHeader.length;
  bytes[output++] = format === 0 ? faultyHeaderChecksumWritten : headerChecksumWritten;

  for (let start = dataStart; start < frameStart; start += maxBlockInput) {
    const end = Math.min(start + maxBlockInput, frameStart);
    const body = output + 4;
    const compressedSize = workspace.compressBlock(start, end, body) - body;
    if (compressedSize < end - start) {
      view.setUint32(output, compressedSize, true);
      output = body + compressedSize;
    } else {
      view.setUint32(output, storedBit + end - start, true);
      bytes.copyWithin(body, start, end);
      output = body + end - start;
    }
  }
  view.setUint32(output, 0, true);
  return bytes.slice(frameStart, output + 4);
}

function readFrames(
  workspace: Workspace,
  input: Uint8Array,
  maxBytes: number,
  format: MessageFormat,
): Uint8Array {
  const cursor = new Cursor("lz4", input);
  const outputStart = dataStart + input.length;
  workspace.reserve(outputStart).set(input, dataStart);

  let output = outputStart;
  do {
    const header = readHeader(cursor, format);
    const frameStart = output;
    if (output - outputStart + (header.contentSize ?? 0) > maxBytes) {
      throw tooLarge("lz4", maxBytes);
    }
    for (let field = cursor.littleEndian(4); field !== 0; field = cursor.littleEndian(4)) {
      // Apache Kafka refuses linked blocks, but brokers that do not open batches pass them on.
      const history = header.flags & flag.independentBlocks ? output : frameStart;
      output = readBlock(workspace, cursor, header, field, history, output);
      if (output - outputStart > maxBytes) throw tooLarge("lz4", maxBytes);
    }
    if (header.contentSize !== undefined && header.contentSize !== output - frameStart) {
      throw corrupt("lz4", "its size is not the declared one");
    }
    if (header.flags & flag.contentChecksum) {
      verify(cursor, xxhash32(workspace.reserve(output), frameStart, output), "its checksum");
    }
  } while (!cursor.isAtEnd);
  return workspace.reserve(output).slice(outputStart, output);
}

function readHeader(cursor: Cursor, format: MessageFormat): FrameHeader {
  const start = cursor.at;
  if (cursor.littleEndian(4) !== magic) throw corrupt("lz4", "it is not a frame");
  const flags = cursor.littleEndian(1);
  const blockDescriptor = cursor.littleEndian(1);
  if ((flags & (flag.versionBits | flag.reservedOrDictionary)) !== flag.version1) {
    throw corrupt("lz4", "its frame has an unknown version or needs a dictionary");
  }
  // Only the codes 4 to 7 are defined, in the upper half of the byte.
  if ((blockDescriptor & ~0x30) !== 0x40) throw corrupt("lz4", "its block size is unknown");
  const contentSize = flags & flag.contentSize ? cursor.littleEndian(8) : undefined;

  const end = cursor.at;
  const checksum = cursor.littleEndian(1);
  const isHashedFrom = (from: number) =>
    checksum === ((xxhash32(cursor.bytes, from, end) >>> 8) & 0xff);
  if (!isHashedFrom(start + 4) && !(format === 0 && isHashedFrom(start))) {
    throw corrupt("lz4", "its header's checksum does not match");
  }
  return { flags, maxBlockSize: 1 << (8 + 2 * (blockDescriptor >>> 4)), contentSize };
}

/** Returns where the block's output ends. */
function readBlock(
  workspace: Workspace,
  cursor: Cursor,
  header: FrameHeader,
  sizeField: number,
  history: number,
  output: number,
): number {
  const size = sizeField & ~storedBit;
  if (size > header.maxBlockSize) throw corrupt("lz4", "a block is larger than its frame allows");
  const start = cursor.skip(size);
  if (header.flags & flag.blockChecksums) {
    verify(cursor, xxhash32(cursor.bytes, start, start + size), "a block's checksum");
  }

  const input = dataStart + start;
  if (sizeField & storedBit) {
    workspace.reserve(output + size).copyWithin(output, input, input + size);
    return output + size;
  }
  const outputEnd = output + Math.min(header.maxBlockSize, size * maxExpansion);
  workspace.reserve(outputEnd);
  const end = workspace.decompressBlock(input, input + size, history, output, outputEnd);
  if (end === damaged) throw corrupt("lz4", "a block is malformed");
  return end;
}

function verify(cursor: Cursor, checksum: number, subject: string): void {
  if (cursor.littleEndian(4) !== checksum) throw corrupt("lz4", `${subject} does not match`);
}
