import { toText } from "../records/content.ts";

const lowerCase = Uint8Array.from({ length: 256 }, (_, byte) =>
  byte >= 65 && byte <= 90 ? byte + 32 : byte,
);

/** Finds ASCII in any case by Horspool's method. The function gives the place just after it, or -1. */
function asciiFinder(text: string): (bytes: Uint8Array, from: number) => number {
  const needle = new TextEncoder().encode(text.toLowerCase());
  const last = needle.length - 1;
  const skips = Uint16Array.from(
    lowerCase,
    (byte) => last - (last > 0 ? needle.lastIndexOf(byte, last - 1) : -1),
  );
  return (bytes, from) => {
    for (let end = from + last; end < bytes.length; end += skips[bytes[end]!]!) {
      let back = 0;
      while (back <= last && lowerCase[bytes[end - back]!] === needle[last - back]) back++;
      if (back > last) return end + 1;
    }
    return -1;
  };
}

/** Whether bytes hold `text`, in any case. */
export function textFinder(text: string): (bytes: Uint8Array) => boolean {
  const wanted = text.toLowerCase();
  if (!/^[ -~]+$/.test(text)) return (bytes) => toText(bytes).toLowerCase().includes(wanted);
  const find = asciiFinder(text);
  return (bytes) => find(bytes, 0) >= 0;
}

const [colon, space, comma, closingBrace, point, zero] = new TextEncoder().encode(": ,}.0");
const maxExactDigits = 15;

/**
 * Whether JSON may have a member `name` that passes `test`, judged without parsing it. It says no
 * only if every such member is a plain number that fails.
 */
export function numberScreen(
  name: string,
  test: (value: number) => boolean,
): (bytes: Uint8Array) => boolean {
  const find = asciiFinder(`"${name}"`);
  return (bytes) => {
    for (let at = find(bytes, 0); at >= 0; at = find(bytes, at)) {
      while (bytes[at] === colon || bytes[at] === space) at++;
      let [digits, count, scale] = [0, 0, 0];
      for (; bytes[at] !== comma && bytes[at] !== closingBrace; at++) {
        const digit = bytes[at]! - zero!;
        if (bytes[at] === point) scale = 1;
        else if (!(digit >= 0 && digit <= 9) || ++count > maxExactDigits) return true;
        else [digits, scale] = [digits * 10 + digit, scale * 10];
      }
      if (test(digits / (scale || 1))) return true;
    }
    return false;
  };
}
