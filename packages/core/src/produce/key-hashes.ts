// The hashes by which other clients place keys. Each gives a partition for the first `length` bytes.

import { crc32 } from "../records/crc32.ts";

export type KeyHash = (key: Uint8Array, length: number, partitionCount: number) => number;

/** MurmurHash2 with Kafka's seed, as a signed 32-bit number. */
export function murmur2(bytes: Uint8Array, length: number): number {
  const multiplier = 0x5bd1e995;
  let hash = 0x9747b28c ^ length;
  let index = 0;
  for (; index + 4 <= length; index += 4) {
    let word =
      bytes[index]! |
      (bytes[index + 1]! << 8) |
      (bytes[index + 2]! << 16) |
      (bytes[index + 3]! << 24);
    word = Math.imul(word, multiplier);
    word = Math.imul(word ^ (word >>> 24), multiplier);
    hash = Math.imul(hash, multiplier) ^ word;
  }
  if (index < length) {
    for (let shift = 0; index < length; shift += 8) hash ^= bytes[index++]! << shift;
    hash = Math.imul(hash, multiplier);
  }
  hash = Math.imul(hash ^ (hash >>> 13), multiplier);
  return hash ^ (hash >>> 15);
}

/** As a signed 32-bit number. */
export function fnv1a(bytes: Uint8Array, length: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let index = 0; index < length; index++) hash = Math.imul(hash ^ bytes[index]!, 0x01000193);
  return hash;
}

/** Each client drops the sign in its own way, and the partition depends on which. */
export const keyHashes = {
  murmur2: (key, length, count) => (murmur2(key, length) & 0x7fffffff) % count,
  fnv1a: (key, length, count) => Math.abs(fnv1a(key, length) % count),
  crc32: (key, length, count) => crc32(key, 0, length) % count,
} satisfies Record<string, KeyHash>;
