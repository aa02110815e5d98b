import type { Header } from "isokafka";
import { fromByteString, isJson } from "./content.ts";

export type FileKind = "auto" | "lines" | "whole";

export interface FileRecord {
  key?: Uint8Array | null;
  value: Uint8Array | string | null;
  headers?: Header[];
}

function decode(bytes: Uint8Array): string {
  const marks: Record<string, string> = { "255,254": "utf-16le", "254,255": "utf-16be" };
  try {
    const text = new TextDecoder(marks[bytes.subarray(0, 2).join()], { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // The same advice fits both.
  }
  throw new Error("The file is not text in UTF-8 or UTF-16. Save it as UTF-8, or send it whole.");
}

/** Each outermost value, or each element of one that is an array, without its layout. It works on the text, so numbers keep their digits. */
function splitJson(text: string): string[] {
  const values: string[] = [];
  let [depth, start, isArray] = [0, 0, false];
  function take(end: number, next: number): void {
    const value = text.slice(start, end);
    if (value.trim() !== "" && !isJson(value)) {
      const line = text.slice(0, start + value.search(/\S/)).split("\n").length;
      throw new Error(
        `Line ${line} starts JSON that is not valid. To send each line as it is, choose “Each line”.`,
      );
    }
    if (value.trim() !== "") values.push(value.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g, "$1"));
    start = next;
  }
  for (const { 0: token, index } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{},]/g)) {
    if (depth === 0) isArray = token === "[";
    if (isArray && (depth === 0 || (depth === 1 && (token === "," || token === "]"))))
      take(index, index + 1);
    if (token === "[" || token === "{") depth++;
    if ((token === "]" || token === "}") && --depth === 0 && !isArray) take(index + 1, index + 1);
  }
  take(text.length, text.length);
  if (depth !== 0) throw new Error("The file ends before its JSON is closed.");
  return values;
}

/** A line of an export, or of `isokafka tail --json`. */
function fromExport(line: string, index: number): FileRecord {
  function toBytes(field: string | { base64: string } | null): Uint8Array | null {
    if (field === null) return null;
    return typeof field === "string"
      ? new TextEncoder().encode(field)
      : fromByteString(atob(field.base64));
  }
  try {
    type Field = Parameters<typeof toBytes>[0];
    const { key, value, headers } = JSON.parse(line) as {
      key: Field;
      value: Field;
      headers: [string, Field][];
    };
    return {
      key: toBytes(key),
      value: toBytes(value),
      headers: headers.map(([name, field]) => [name, toBytes(field)]),
    };
  } catch (cause) {
    throw new Error(`Record ${index + 1} is not as an export writes it.`, { cause });
  }
}

/** `what` says how the file was understood. */
export function recordsIn(
  bytes: Uint8Array,
  kind: FileKind,
): { records: FileRecord[]; what: string } {
  if (kind === "whole") return { records: [{ value: bytes }], what: "the whole file" };
  const text = decode(bytes);
  const lines = text.split(/\r\n?|\n/).filter((line) => line.trim() !== "");
  const [first = ""] = lines;
  if (kind === "auto" && /^\{"topic":"[^"]*","partition":\d+,"offset":"\d+",/.test(first))
    return { records: lines.map(fromExport), what: "an export, with its keys and headers" };
  const isDocuments =
    kind === "auto" &&
    /^\s*(\{|\[\s*([[{"\]]|[\d.-]+\s*[,\]]\s*($|[\d-])|$))/.test(first) &&
    !(lines.length > 1 && lines.every(isJson));
  const values = isDocuments ? splitJson(text) : lines;
  return { records: values.map((value) => ({ value })), what: isDocuments ? "JSON" : "its lines" };
}
