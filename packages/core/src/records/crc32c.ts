import { type Checksum, createSlicedCrc } from "../compression/sliced-crc.ts";

const castagnoliPolynomial = 0x82f63b78;

let checksum: Checksum | undefined;

/** The CRC32C of `bytes` from `start` up to `end`, unsigned. */
export function crc32c(bytes: Uint8Array, start: number, end: number): number {
  checksum ??= createSlicedCrc(castagnoliPolynomial);
  return checksum(bytes, start, end);
}
