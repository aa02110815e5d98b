// What the produce form holds, and the record that it makes.

import type { Header, ProducerRecord, Serializer } from "isokafka";
import type { Registry } from "isokafka/registry";
import { parseNamedValues } from "../ui/named-values.ts";
import { asInteger, isJson, readableStart, toHex, toText } from "./content.ts";
import { idHeaderOf, type FieldName, type ShownRecord } from "./record.ts";

export type Encoding = "text" | "json" | "schema" | "hex" | "int32" | "int64" | "null";

export interface Typed {
  text: string;
  encoding: Encoding;
}

export interface Draft extends Record<FieldName, Typed> {
  headers: string;
  partition: string;
}

export const emptyDraft: Draft = {
  key: { text: "", encoding: "text" },
  value: { text: "", encoding: "text" },
  headers: "",
  partition: "",
};

function toTyped(record: ShownRecord, field: FieldName): Typed {
  const [bytes, decoded] = [record[field], record.decoded?.[field]];
  if (decoded !== undefined) return { text: decoded, encoding: "schema" };
  if (!bytes) return { text: "", encoding: field === "key" ? "text" : "null" };
  const integer = field === "key" ? asInteger(bytes) : undefined;
  if (integer !== undefined)
    return { text: String(integer), encoding: bytes.length === 4 ? "int32" : "int64" };
  const text = readableStart(bytes, Infinity);
  // A browser's one-line input drops line breaks, and its text area makes each a line feed.
  const wouldChange =
    field === "key"
      ? /[\r\n]/.test(text ?? "")
      : !!text?.includes("\r") && /\r(?!\n)|(?<!\r)\n/.test(text);
  if (text === undefined || wouldChange) return { text: toHex(bytes), encoding: "hex" };
  return {
    text,
    encoding: field === "value" && /^\s*[[{]/.test(text) && isJson(text) ? "json" : "text",
  };
}

const lineOf = ([name, bytes]: Header): string =>
  `${name}=${bytes ? toText(bytes) : ""}`.replace(/[\r\n]/g, " ");

export function draftOf(record: ShownRecord): Draft {
  return {
    key: toTyped(record, "key"),
    value: toTyped(record, "value"),
    headers: record.headers.map(lineOf).join("\n"),
    partition: String(record.partition),
  };
}

function toInteger(text: string, bits: number, field: FieldName): Uint8Array {
  const value = /^-?\d+$/.test(text.trim()) ? BigInt(text) : undefined;
  if (value === undefined || BigInt.asIntN(bits, value) !== value)
    throw new Error(`The ${field} must be a whole number that fits ${bits} bits.`);
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setBigInt64(0, value);
  return bytes.subarray(8 - bits / 8);
}

async function encode(
  { text, encoding }: Typed,
  field: FieldName,
  topic: string,
  serializer?: Serializer<string>,
): Promise<Uint8Array | string | null> {
  if (encoding === "null" || (field === "key" && text === "")) return null;
  if (encoding === "text") return text;
  if (encoding === "int32" || encoding === "int64")
    return toInteger(text, encoding === "int32" ? 32 : 64, field);
  if (encoding === "hex") {
    const digits = text.replace(/\s/g, "");
    if (digits.length % 2 !== 0 || /[^\da-f]/i.test(digits))
      throw new Error(`The ${field} must be pairs of hexadecimal digits.`);
    return Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
  }
  // A key whose schema is a string needs no quotation marks.
  const json =
    field === "key" && !/^\s*[[{]/.test(text) && !isJson(text) ? JSON.stringify(text) : text;
  try {
    JSON.parse(json);
  } catch (cause) {
    throw new Error(`The ${field} is not JSON: ${(cause as Error).message}`, { cause });
  }
  return encoding === "json" ? text : serializer!.serialize(json, { topic, field });
}

/** Whatever has not been edited keeps the `original`'s bytes, which text may not be able to show. */
export async function toRecord(
  draft: Draft,
  topic: string,
  registry: Registry | undefined,
  original?: ShownRecord,
): Promise<ProducerRecord> {
  const unedited = (original?.headers ?? []).map((header) => ({ line: lineOf(header), header }));
  let headers = draft.headers.split("\n").flatMap((line, index): (Header | [string, string])[] => {
    const at = unedited.findIndex((each) => each.line === line);
    return at < 0
      ? parseNamedValues("\n".repeat(index) + line, "headers")
      : [unedited.splice(at, 1)[0]!.header];
  });
  async function fieldOf(field: FieldName): Promise<Uint8Array | string | null> {
    const [typed, before] = [draft[field], original && toTyped(original, field)];
    if (before?.text === typed.text && before.encoding === typed.encoding) return original![field];
    const header = original?.headers.findLast(([name]) => name === idHeaderOf(field))?.[1];
    const sameAs = before?.encoding === "schema" ? (header ?? original![field]!) : undefined;
    const text = before?.text.includes("\r\n") ? typed.text.replace(/\r?\n/g, "\r\n") : typed.text;
    const encoded = await encode({ ...typed, text }, field, topic, registry?.jsonText({ sameAs }));
    if (typed.encoding !== "schema") return encoded;
    // A record that named its schema in a header goes on doing so.
    if (header && encoded instanceof Uint8Array && header.every((byte, at) => byte === encoded[at]))
      return encoded.subarray(header.length);
    headers = headers.filter(([name]) => name !== idHeaderOf(field));
    return encoded;
  }
  const [key, value] = [await fieldOf("key"), await fieldOf("value")];
  return {
    topic,
    key,
    value,
    headers,
    partition: draft.partition ? Number(draft.partition) : undefined,
  };
}
