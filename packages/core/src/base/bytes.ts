export const noBytes: Uint8Array = /* @__PURE__ */ new Uint8Array(0);

/** Gives exactly `length` bytes, which need not be zero. */
export type Allocate = (length: number) => Uint8Array;

export const allocateNew: Allocate = (length) => new Uint8Array(length);

/** True for a `Buffer` too, and for arrays made in another realm, such as a frame or a test sandbox. */
export function isBytes(value: unknown): value is Uint8Array {
  return (
    value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array")
  );
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Joins chunks that the caller owns. A lone chunk is returned as it is. */
export function join(chunks: Uint8Array[], allocate = allocateNew): Uint8Array {
  if (chunks.length === 1) return chunks[0]!;
  const joined = allocate(chunks.reduce((size, chunk) => size + chunk.length, 0));
  let at = 0;
  for (const chunk of chunks) {
    joined.set(chunk, at);
    at += chunk.length;
  }
  return joined;
}

export function toBase64(bytes: Uint8Array): string {
  let binary = "";
  for (const byte of bytes) binary += String.fromCharCode(byte);
  return btoa(binary);
}

export function toBase64Url(bytes: Uint8Array): string {
  return toBase64(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
