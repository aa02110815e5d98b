// The outline of a Zstandard frame (RFC 8878), which can be walked without decoding anything.

import type { Cursor } from "../cursor.ts";
import { corrupt } from "../errors.ts";

/** No block holds more than this, compressed or not. */
export const maxBlockSize = 128 * 1024;

export const blockType = { raw: 0, run: 1, compressed: 2 };

export interface Block {
  type: number;
  /** Of a run, the number of repeats. Otherwise the number of bytes in the input. */
  size: number;
  start: number;
  isLast: boolean;
}

export interface Frame {
  /** Where the first block's header is. */
  blocksStart: number;
  /** How much history the writer says that a streaming decoder must keep. */
  windowSize: number;
  contentSize: number | undefined;
  /** The content is at least this long, or else the frame is damaged. */
  minSize: number;
  /** The low 32 bits of the content's XXH64. */
  checksum: number | undefined;
}

const magic = 0xfd2fb528;
/** Any value in the low four bits. */
const skippableMagic = 0x184d2a50;

const flag = { singleSegment: 0x20, reserved: 0x08, checksum: 0x04, dictionaryBits: 0x03 };

/** Moves past one whole frame. Gives `undefined` for a skippable one, which has no content. */
export function scanFrame(cursor: Cursor): Frame | undefined {
  const frameMagic = cursor.littleEndian(4);
  if ((frameMagic & ~0xf) === skippableMagic) {
    cursor.skip(cursor.littleEndian(4));
    return undefined;
  }
  if (frameMagic !== magic) throw corrupt("zstd", "it is not a frame");

  const flags = cursor.littleEndian(1);
  if (flags & flag.reserved) throw corrupt("zstd", "its frame sets a reserved bit");
  const declaredWindow = flags & flag.singleSegment ? undefined : readWindowSize(cursor);
  if (cursor.littleEndian((1 << (flags & flag.dictionaryBits)) >>> 1) !== 0) {
    throw corrupt("zstd", "it needs a dictionary, which Kafka never uses");
  }
  const contentSize = readContentSize(cursor, flags);

  const blocksStart = cursor.at;
  let minSize = 0;
  let maxSize = 0;
  let block: Block;
  do {
    block = scanBlock(cursor);
    const isCompressed = block.type === blockType.compressed;
    minSize += isCompressed ? 0 : block.size;
    maxSize += isCompressed ? maxBlockSize : block.size;
  } while (!block.isLast);
  if (contentSize !== undefined && (contentSize < minSize || contentSize > maxSize)) {
    throw corrupt("zstd", "a frame declares a size that it cannot have");
  }

  return {
    blocksStart,
    windowSize: declaredWindow ?? contentSize!,
    contentSize,
    minSize: contentSize ?? minSize,
    checksum: flags & flag.checksum ? cursor.littleEndian(4) : undefined,
  };
}

/** Moves past one block. */
export function scanBlock(cursor: Cursor): Block {
  const header = cursor.littleEndian(3);
  const type = (header >>> 1) & 3;
  const size = header >>> 3;
  if (type > blockType.compressed || size > maxBlockSize) {
    throw corrupt("zstd", "a block's header is malformed");
  }
  const start = cursor.skip(type === blockType.run ? 1 : size);
  return { type, size, start, isLast: (header & 1) === 1 };
}

function readWindowSize(cursor: Cursor): number {
  const descriptor = cursor.littleEndian(1);
  return 2 ** (10 + (descriptor >>> 3)) * (1 + (descriptor & 7) / 8);
}

function readContentSize(cursor: Cursor, flags: number): number | undefined {
  const fieldSize = 1 << (flags >>> 6);
  if (fieldSize === 1 && !(flags & flag.singleSegment)) return undefined;
  return cursor.littleEndian(fieldSize) + (fieldSize === 2 ? 256 : 0);
}
