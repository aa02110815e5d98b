const encoder = /* @__PURE__ */ new TextEncoder();
// By default a decoder drops a leading byte-order mark, which would change the user's data.
const decoder = /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true });

export function encodeUtf8(text: string): Uint8Array {
  return encoder.encode(text);
}

/** Bytes that are not UTF-8 become U+FFFD, as they do in Java. */
export function decodeUtf8(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}
