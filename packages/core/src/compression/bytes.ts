import { outOfMemory } from "./errors.ts";

/** Up to 25 bits, lowest first, at a position that counts bits. Always loads four bytes. */
export function bitsAt(view: DataView, position: number, count: number): number {
  return (view.getInt32(position >>> 3, true) >>> (position & 7)) & ((1 << count) - 1);
}

/** Zeroed bytes, or a `KafkaError` where the runtime would throw its own. */
export function allocate(size: number): Uint8Array {
  try {
    return new Uint8Array(size);
  } catch (cause) {
    throw outOfMemory(size, cause);
  }
}
