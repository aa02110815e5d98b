import { toText } from "../records/content.ts";

const lowerCase = Uint8Array.from({ length: 256 }, (_, byte) =>
  byte >= 65 && byte <= 90 ? byte + 32 : byte,
);

/** Whether bytes hold `text`, in any case. ASCII is found without decoding them, by Horspool's method. */
export function textFinder(text: string): (bytes: Uint8Array) => boolean {
  const wanted = text.toLowerCase();
  if (!/^[ -~]+$/.test(wanted)) return (bytes) => toText(bytes).toLowerCase().includes(wanted);
  const needle = new TextEncoder().encode(wanted);
  const last = needle.length - 1;
  const skips = Uint16Array.from(
    lowerCase,
    (byte) => last - (last > 0 ? needle.lastIndexOf(byte, last - 1) : -1),
  );
  return (bytes) => {
    for (let end = last; end < bytes.length; end += skips[bytes[end]!]!) {
      let back = 0;
      while (back <= last && lowerCase[bytes[end - back]!] === needle[last - back]) back++;
      if (back > last) return true;
    }
    return false;
  };
}
