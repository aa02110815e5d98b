// Message formats 0 and 1 use the same CRC as gzip.
export { crc32 } from "../compression/crc32.ts";
