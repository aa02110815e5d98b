// Java wraps Snappy blocks in the "xerial" framing of snappy-java. librdkafka writes one raw block.

import { viewOf } from "../../base/bytes.ts";
import type { Compressor, Decompressor } from "../codec.ts";
import { Cursor } from "../cursor.ts";
import { corrupt, tooLarge } from "../errors.ts";
import { snappyKernel } from "../generated/snappy-kernel.ts";
import { createSnappyFallback } from "./snappy-block.ts";
import {
  createLender,
  dataStart,
  maxBlockInput,
  type Workspace,
  type WorkspaceLender,
} from "../workspace.ts";

/** No raw block starts like this, since its first element would copy from before its start. */
const xerialMagic = [0x82, 0x53, 0x4e, 0x41, 0x50, 0x50, 0x59, 0x00];
/** The framing's version and the oldest one that can read it. Writers disagree on byte order. */
const xerialVersions = [0, 0, 0, 1, 0, 0, 0, 1];

/** No element gives more than a three-byte copy of 64 bytes. */
const maxExpansion = 64 / 3;

/** Receives where a block's elements lie in the input, and the size it declares. */
type BlockVisitor = (start: number, end: number, size: number) => void;

export const snappy = /* @__PURE__ */ createSnappy(
  /* @__PURE__ */ createLender(snappyKernel, createSnappyFallback),
);

export function createSnappy(lend: WorkspaceLender): Compressor & Decompressor {
  return {
    compress: (input) => lend((workspace) => writeChunks(workspace, input)),
    decompress: (input, maxBytes) => lend((workspace) => readBlocks(workspace, input, maxBytes)),
  };
}

function writeChunks(workspace: Workspace, input: Uint8Array): Uint8Array {
  const outputStart = dataStart + input.length;
  // Room for the framing, and for the tags of data that does not compress.
  const bytes = workspace.reserve(outputStart + input.length + (input.length >>> 2) + 64);
  const view = viewOf(bytes);
  bytes.set(input, dataStart);
  bytes.set(xerialMagic, outputStart);
  bytes.set(xerialVersions, outputStart + xerialMagic.length);
  let output = outputStart + xerialMagic.length + xerialVersions.length;

  for (let start = dataStart; start < outputStart; start += maxBlockInput) {
    const end = Math.min(start + maxBlockInput, outputStart);
    const block = output + 4;
    const blockEnd = workspace.compressBlock(start, end, writeVarint(bytes, block, end - start));
    view.setUint32(output, blockEnd - block);
    output = blockEnd;
  }
  return bytes.slice(outputStart, output);
}

function writeVarint(bytes: Uint8Array, at: number, value: number): number {
  for (; value >= 0x80; value >>>= 7) bytes[at++] = value | 0x80;
  bytes[at] = value;
  return at + 1;
}

function readBlocks(workspace: Workspace, input: Uint8Array, maxBytes: number): Uint8Array {
  let totalSize = 0;
  forEachBlock(input, (_start, _end, size) => {
    totalSize += size;
  });
  if (totalSize > maxBytes) throw tooLarge("snappy", maxBytes);

  const outputStart = dataStart + input.length;
  const bytes = workspace.reserve(outputStart + totalSize);
  bytes.set(input, dataStart);
  let output = outputStart;
  forEachBlock(input, (start, end, size) => {
    const outputEnd = output + size;
    output = workspace.decompressBlock(
      dataStart + start,
      dataStart + end,
      output,
      output,
      outputEnd,
    );
    if (output !== outputEnd) throw corrupt("snappy", "a block is malformed");
  });
  return bytes.slice(outputStart, output);
}

function forEachBlock(input: Uint8Array, visit: BlockVisitor): void {
  const cursor = new Cursor("snappy", input);
  if (!isAtXerialHeader(cursor)) {
    visitBlock(cursor, input.length, visit);
    return;
  }
  while (!cursor.isAtEnd) {
    // As in Java, another stream may follow the first.
    if (isAtXerialHeader(cursor)) {
      cursor.skip(xerialMagic.length + xerialVersions.length);
    } else {
      visitBlock(cursor, cursor.bigEndian(4), visit);
    }
  }
}

function isAtXerialHeader({ bytes, at }: Cursor): boolean {
  return xerialMagic.every((byte, index) => bytes[at + index] === byte);
}

function visitBlock(cursor: Cursor, length: number, visit: BlockVisitor): void {
  let at = cursor.skip(length);
  const end = cursor.at;
  const varintLimit = Math.min(at + 5, end);
  let size = 0;
  for (let scale = 1; at < varintLimit; scale *= 0x80) {
    const byte = cursor.bytes[at++]!;
    size += (byte & 0x7f) * scale;
    if (byte >= 0x80) continue;
    if (size > Math.ceil((end - at) * maxExpansion)) break;
    visit(at, end, size);
    return;
  }
  throw corrupt("snappy", "a block declares a size that it cannot have");
}
