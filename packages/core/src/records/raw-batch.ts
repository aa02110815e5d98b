import { viewOf } from "../base/bytes.ts";
import { compressionNames, type Compression, type MessageFormat } from "../compression/codec.ts";
import * as layout from "./batch-layout.ts";

/** Bytes that many batches share, since making views for each would cost more than a small batch's records. */
export interface Region {
  bytes: Uint8Array;
  view: DataView;
  buffer: ArrayBufferLike;
  byteOffset: number;
}

export function regionOf(bytes: Uint8Array): Region {
  return { bytes, view: viewOf(bytes), buffer: bytes.buffer, byteOffset: bytes.byteOffset };
}

/** A whole batch, or in the older formats a whole message, whose records are not yet decoded. */
export class RawBatch {
  declare readonly region: Region;
  declare readonly start: number;
  declare readonly end: number;
  declare readonly format: MessageFormat;
  /** For a compressed message of an older format, this is the offset of its last record. */
  declare readonly baseOffset: bigint;
  /** Where reading goes on. Compaction may have removed the records that came just before it. */
  declare readonly nextOffset: bigint;
  declare readonly leaderEpoch: number;
  declare readonly attributes: number;
  declare readonly compression: Compression;

  /** Reads the header, which means something only for a batch that a scan has passed. */
  constructor(region: Region, start: number, end: number) {
    const { bytes, view } = region;
    const format = bytes[start + layout.magicAt] as MessageFormat;
    const isCurrent = format === 2;
    const legacyMask = layout.compressionMask | (format === 1 ? layout.logAppendTimeFlag : 0);
    const span = isCurrent ? view.getInt32(start + layout.lastOffsetDeltaAt) + 1 : 1;
    this.region = region;
    this.start = start;
    this.end = end;
    this.format = format;
    this.baseOffset = view.getBigInt64(start);
    this.nextOffset = this.baseOffset + BigInt(span);
    this.leaderEpoch = isCurrent ? view.getInt32(start + layout.leaderEpochAt) : -1;
    this.attributes = isCurrent
      ? view.getUint16(start + layout.attributesAt)
      : bytes[start + layout.legacyAttributesAt]! & legacyMask;
    this.compression = compressionNames[this.attributes & layout.compressionMask]!;
  }

  get bytes(): Uint8Array {
    return this.region.bytes.subarray(this.start, this.end);
  }
}
