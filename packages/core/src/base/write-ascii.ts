const encoder = /* @__PURE__ */ new TextEncoder();

/** Up to here a loop over ASCII characters beats the cost of calling into the host. */
const shortText = 32;

/**
 * Writes text that is all ASCII, a byte a character. For other text it returns false, and what it
 * has written by then means nothing. `target` spans all of `buffer`, which is given too since asking
 * an array for its buffer is a slow call.
 */
export function writeAscii(
  text: string,
  target: Uint8Array,
  buffer: ArrayBufferLike,
  start: number,
): boolean {
  const length = text.length;
  if (length > shortText) {
    // With room for a byte a character, only ASCII can be read to its end.
    const room = new Uint8Array(buffer, start, length);
    return encoder.encodeInto(text, room).read === length;
  }
  let seen = 0;
  for (let index = 0; index < length; index++) {
    const unit = text.charCodeAt(index);
    seen |= unit;
    target[start + index] = unit;
  }
  return seen < 0x80;
}
