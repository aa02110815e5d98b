import { outOfMemory } from "./errors.ts";

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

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

/** Joins chunks that the caller owns. A lone chunk is returned as it is. */
export function join(chunks: Uint8Array[]): Uint8Array {
  if (chunks.length === 1) return chunks[0]!;
  const joined = allocate(chunks.reduce((size, chunk) => size + chunk.length, 0));
  let at = 0;
  for (const chunk of chunks) {
    joined.set(chunk, at);
    at += chunk.length;
  }
  return joined;
}
