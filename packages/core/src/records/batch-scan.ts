import { KafkaError } from "../base/kafka-error.ts";
import * as layout from "./batch-layout.ts";
import { crc32c } from "./crc32c.ts";
import { RawBatch, regionOf } from "./raw-batch.ts";

export interface Scan {
  batches: RawBatch[];
  /** The declared size of a last batch that is cut short, or 0. A broker cuts at a byte limit. */
  cutBatchBytes: number;
  /** Why the scan ended early. The batches before the damage are sound. */
  error?: KafkaError;
}

/** A message of 26 bytes makes a `RawBatch` of five times that, so a scan must end somewhere. */
export const maxScannedBatches = 250_000;

export function corrupt(reason: string): KafkaError {
  return new KafkaError("CORRUPT_DATA", `The record batch is corrupt: ${reason}.`);
}

/**
 * Finds the batches in a partition's bytes, and checks each v2 batch against its checksum. It stops
 * after `maxScannedBatches`, as if the broker had sent no more.
 */
export function scanBatches(bytes: Uint8Array): Scan {
  const region = regionOf(bytes);
  const { view } = region;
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
    if (format === 2) {
      if (size < layout.headerBytes) return damaged(`its size is given as ${size} bytes`);
      const checksum = crc32c(bytes, start + layout.attributesAt, start + size);
      if (checksum !== view.getUint32(start + layout.crcAt))
        return damaged("its CRC does not match");
    }
    const batch = new RawBatch(region, start, start + size);
    if (batch.baseOffset < 0n || batch.nextOffset <= batch.baseOffset)
      return damaged("it has a negative offset");
    if (!batch.compression) return damaged("it names an unknown codec");
    batches.push(batch);
    start += size;
  }
  return { batches, cutBatchBytes: 0 };
}
