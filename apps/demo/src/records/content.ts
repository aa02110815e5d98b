// Turns a record's bytes into text. Nothing here makes markup.

export const formatNames = { json: "JSON", text: "Text", hex: "Hex" };
export type Format = keyof typeof formatNames;

export interface Token {
  kind: "name" | "string" | "number" | "word" | "mark";
  text: string;
}

const lenient = new TextDecoder("utf-8", { ignoreBOM: true });

export const toText = (bytes: Uint8Array): string => lenient.decode(bytes);

export const toHex = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(" ");

/** The start of `bytes` as text, or `undefined` if that is not readable UTF-8. */
export function readableStart(bytes: Uint8Array, maxBytes: number): string | undefined {
  const isCut = bytes.length > maxBytes;
  const start = toText(bytes.subarray(0, maxBytes));
  // The cut may fall inside a character.
  const text = isCut ? start.replace(/\uFFFD?$/, "…") : start;
  return /\uFFFD|[^\P{Cc}\t\n\r]/u.test(text) ? undefined : text;
}

export function hexDump(bytes: Uint8Array, width: number): string {
  const lines: string[] = [];
  for (let start = 0; start < bytes.length; start += width) {
    const row = bytes.subarray(start, start + width);
    const letters = String.fromCharCode(...row).replace(/[^ -~]/g, ".");
    const place = start.toString(16).padStart(4, "0");
    lines.push(`${place}  ${toHex(row).padEnd(width * 3)} ${letters}`);
  }
  return lines.join("\n");
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Deeper levels are indented no further, or a few kilobytes of brackets would make megabytes. */
const maxIndent = 20;

/**
 * Lays out valid JSON. It works on the text, since parsing would round large numbers, reorder
 * numeric names and lose repeated ones.
 */
export function layOutJson(json: string): Token[] {
  const parts = json.match(/"(?:[^"\\]|\\.)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:"]+/g) ?? [];
  let depth = 0;
  const newLine = (change: number): string =>
    `\n${"  ".repeat(Math.min((depth += change), maxIndent))}`;

  return parts.map((text, index): Token => {
    if (text.startsWith('"')) return { kind: parts[index + 1] === ":" ? "name" : "string", text };
    if (text === "{" || text === "[") return { kind: "mark", text: text + newLine(1) };
    if (text === "}" || text === "]") return { kind: "mark", text: newLine(-1) + text };
    if (text === ",") return { kind: "mark", text: text + newLine(0) };
    if (text === ":") return { kind: "mark", text: ": " };
    if (/^[{[]/.test(text)) return { kind: "mark", text: text.replace(/\s/g, "") };
    return { kind: /^[a-z]/.test(text) ? "word" : "number", text };
  });
}

/** The value of what Java's Integer or Long serializer writes, unless the bytes read as text. */
export function asInteger(bytes: Uint8Array): bigint | undefined {
  if ((bytes.length !== 4 && bytes.length !== 8) || readableStart(bytes, 8) !== undefined)
    return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return bytes.length === 4 ? BigInt(view.getInt32(0)) : view.getBigInt64(0);
}

/** The id that a schema registry's serializers put in front. Java's small numbers start with zeros too. */
export function schemaIdIn(bytes: Uint8Array): number | undefined {
  if (bytes.length < 5 || bytes[0] !== 0 || bytes[1] !== 0) return undefined;
  return (bytes[2]! << 16) | (bytes[3]! << 8) | bytes[4]! || undefined;
}

const strict = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** `undefined` if the text would not give the same bytes back. */
export function exactText(bytes: Uint8Array): string | undefined {
  try {
    return strict.decode(bytes);
  } catch {
    return undefined;
  }
}

export const toByteString = (bytes: Uint8Array): string =>
  bytes.reduce((text, byte) => text + String.fromCharCode(byte), "");

export const fromByteString = (text: string): Uint8Array =>
  Uint8Array.from(text, (each) => each.charCodeAt(0));
