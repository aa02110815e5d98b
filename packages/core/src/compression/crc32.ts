import { type Checksum, createSlicedCrc } from "./sliced-crc.ts";

const ieeePolynomial = 0xedb88320;

let checksum: Checksum | undefined;

/** The IEEE CRC-32 of `bytes` from `start` up to `end`, unsigned. */
export function crc32(bytes: Uint8Array, start: number, end: number): number {
  checksum ??= createSlicedCrc(ieeePolynomial);
  return checksum(bytes, start, end);
}
