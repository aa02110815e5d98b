import { viewOf } from "../base/bytes.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { compressionNames, type Compression, type MessageFormat } from "../compression/codec.ts";
import * as layout from "./batch-layout.ts";
import { crc32c } from "./crc32c.ts";

/** A whole batch, or in the older formats a whole message, whose records are not yet decoded. */
export interface RawBatch {
  bytes: Uint8Array;
  format: MessageFormat;
  /** For a compressed message of an older format, this is the offset of its last record. */
  baseOffset: bigint;
  /** Where reading goes on. Compaction may have removed the records that came just before it. */
  nextOffset: bigint;
  leaderEpoch: number;
  attributes: number;
  compression: Compression;
}

export interface Scan {
  batches: RawBatch[];
  /** The declared size of a last batch that is cut short, or 0. A broker cuts at a byte limit. */
  cutBatchBytes: number;
  /** Why the scan ended early. The batches before the damage are sound. */
  error?: KafkaError;
}

/** A message of 26 bytes makes a `RawBatch` of ten times that, so a scan must end somewhere. */
export const maxScannedBatches = 250_000;

export function corrupt(reason: string): KafkaError {
  return new KafkaError("CORRUPT_DATA", `The record batch is corrupt: ${reason}.`);
}

/**
 * Finds the batches in a partition's bytes, and checks each v2 batch against its checksum. It stops
 * after `maxScannedBatches`, as if the broker had sent no more.
 */
export function scanBatches(bytes: Uint8Array): Scan {
  const view = viewOf(bytes);
  const batches: RawBatch[] = [];
  const damaged = (reason: string): Scan => ({ batches, cutBatchBytes: 0, error: corrupt(reason) });

  for (let start = 0; start < bytes.length && batches.length < maxScannedBatches;) {
    const left = bytes.length - start;
    if (left < layout.prefixBytes) return { batches, cutBatchBytes: layout.smallestLegacyBytes };
    const size = layout.prefixBytes + view.getInt32(start + layout.lengthAt);
    if (size < layout.smallestLegacyBytes) return damaged(`its size is given as ${size} bytes`);
    if (size > left) return { batches, cutBatchBytes: size };

    const format = bytes[start + layout.magicAt]!;
    if (format > 2) return damaged(`its message format is given as ${format}`);
    const baseOffset = view.getBigInt64(start);
    let attributes = bytes[start + layout.legacyAttributesAt]!;
    let leaderEpoch = -1;
    let lastOffsetDelta = 0;
    if (format === 2) {
      if (size < layout.headerBytes) return damaged(`its size is given as ${size} bytes`);
      const checksum = crc32c(bytes, start + layout.attributesAt, start + size);
      if (checksum !== view.getUint32(start + layout.crcAt))
        return damaged("its CRC does not match");
      attributes = view.getUint16(start + layout.attributesAt);
      leaderEpoch = view.getInt32(start + layout.leaderEpochAt);
      lastOffsetDelta = view.getInt32(start + layout.lastOffsetDeltaAt);
    } else {
      attributes &= layout.compressionMask | (format === 1 ? layout.logAppendTimeFlag : 0);
    }
    if (baseOffset < 0n || lastOffsetDelta < 0) return damaged("it has a negative offset");
    const compression = compressionNames[attributes & layout.compressionMask];
    if (!compression) return damaged("it names an unknown codec");

    batches.push({
      bytes: new Uint8Array(bytes.buffer, bytes.byteOffset + start, size),
      format: format as MessageFormat,
      baseOffset,
      nextOffset: baseOffset + BigInt(lastOffsetDelta + 1),
      leaderEpoch,
      attributes,
      compression,
    });
    start += size;
  }
  return { batches, cutBatchBytes: 0 };
}
