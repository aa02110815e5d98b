import { viewOf } from "../../base/bytes.ts";

const prime1 = 0x9e3779b1;
const prime2 = 0x85ebca77;
const prime3 = 0xc2b2ae3d;
const prime4 = 0x27d4eb2f;
const prime5 = 0x165667b1;

/** XXH32 with a seed of zero, the checksum of LZ4 frames. Unsigned. */
export function xxhash32(bytes: Uint8Array, start: number, end: number): number {
  const view = viewOf(bytes);
  let at = end - ((end - start) % 16);
  let hash = at > start ? hashStripes(view, start, at) : prime5;
  hash = (hash + end - start) | 0;

  for (; at + 4 <= end; at += 4) {
    hash = Math.imul(rotate(hash + Math.imul(view.getInt32(at, true), prime3), 17), prime4);
  }
  for (; at < end; at++) {
    hash = Math.imul(rotate(hash + Math.imul(bytes[at]!, prime5), 11), prime1);
  }

  hash = Math.imul(hash ^ (hash >>> 15), prime2);
  hash = Math.imul(hash ^ (hash >>> 13), prime3);
  return (hash ^ (hash >>> 16)) >>> 0;
}

function hashStripes(view: DataView, start: number, end: number): number {
  let first = (prime1 + prime2) | 0;
  let second = prime2 | 0;
  let third = 0;
  let fourth = -prime1 | 0;
  for (let at = start; at < end; at += 16) {
    first = round(first, view.getInt32(at, true));
    second = round(second, view.getInt32(at + 4, true));
    third = round(third, view.getInt32(at + 8, true));
    fourth = round(fourth, view.getInt32(at + 12, true));
  }
  return rotate(first, 1) + rotate(second, 7) + rotate(third, 12) + rotate(fourth, 18);
}

function round(lane: number, word: number): number {
  return Math.imul(rotate(lane + Math.imul(word, prime2), 13), prime1);
}

function rotate(word: number, bits: number): number {
  return (word << bits) | (word >>> (32 - bits));
}
