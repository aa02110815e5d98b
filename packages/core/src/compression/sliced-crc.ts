/** A checksum of `bytes` from `start` up to `end`, as an unsigned number. */
export type Checksum = (bytes: Uint8Array, start: number, end: number) => number;

/**
 * A 32-bit CRC that takes eight bytes a step ("slicing-by-8"). `polynomial` is bit-reversed.
 * It is kept in this layer because gzip needs it as well as records.
 */
export function createSlicedCrc(polynomial: number): Checksum {
  const tables = createTables(polynomial);
  return (bytes, start, end) => update(tables, bytes, start, end);
}

/** Entry `256 * n + byte` is what that byte adds to the register when `n` more bytes follow it. */
function createTables(polynomial: number): Int32Array {
  const tables = new Int32Array(8 * 256);
  for (let index = 0; index < tables.length; index++) {
    let register = index < 256 ? index : tables[index - 256]!;
    for (let bit = 0; bit < 8; bit++) {
      register = (register >>> 1) ^ (register & 1 ? polynomial : 0);
    }
    tables[index] = register;
  }
  return tables;
}

function update(tables: Int32Array, bytes: Uint8Array, start: number, end: number): number {
  let register = -1;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    register =
      tables[0x700 + ((register & 0xff) ^ bytes[at]!)]! ^
      tables[0x600 + (((register >>> 8) & 0xff) ^ bytes[at + 1]!)]! ^
      tables[0x500 + (((register >>> 16) & 0xff) ^ bytes[at + 2]!)]! ^
      tables[0x400 + ((register >>> 24) ^ bytes[at + 3]!)]! ^
      tables[0x300 + bytes[at + 4]!]! ^
      tables[0x200 + bytes[at + 5]!]! ^
      tables[0x100 + bytes[at + 6]!]! ^
      tables[bytes[at + 7]!]!;
  }
  for (; at < end; at++) {
    register = (register >>> 8) ^ tables[(register & 0xff) ^ bytes[at]!]!;
  }
  return ~register >>> 0;
}
