import type { KafkaRecord } from "isokafka";
import type { Route } from "../app/route.ts";

export const startNames = {
  last: "Last N",
  latest: "Latest",
  earliest: "Beginning",
  offset: "Offset",
  time: "Time",
};

export type TailStart =
  | { kind: "latest" | "earliest" }
  | { kind: "last"; count: number }
  | { kind: "offset"; offset: bigint }
  | { kind: "time"; time: Date };

export interface TailQuery {
  topic: string;
  start: TailStart;
  partition?: number;
  /** Looked for in the key, the value and the headers, in any case. */
  text?: string;
  /** The whole key. */
  key?: string;
}

export const defaultCount = "50";

function wholeNumber(text: string, what: string, maxDigits: number): string {
  if (/^\d+$/.test(text) && text.length <= maxDigits) return text;
  throw new Error(`${what} must be a whole number of up to ${maxDigits} digits, not “${text}”.`);
}

function parseStart({ from = "last", count, offset, time = "" }: Route): TailStart {
  switch (from) {
    case "latest":
    case "earliest":
      return { kind: from };
    case "last":
      return { kind: from, count: Number(wholeNumber(count ?? defaultCount, "The count", 9)) };
    case "offset":
      return { kind: from, offset: BigInt(wholeNumber(offset ?? "0", "The offset", 18)) };
    case "time":
      if (Number.isNaN(Date.parse(time))) throw new Error("Choose a date and time to start from.");
      return { kind: from, time: new Date(time) };
    default:
      throw new Error(`“${from}” is not a place to start. Choose one from the list.`);
  }
}

/** Throws what is wrong with a URL that was edited or mistyped. */
export function parseQuery(route: Route, partitionCount: number): TailQuery {
  const { topic = "", text, key } = route;
  const query = { topic, start: parseStart(route), text, key };
  if (route.partition === undefined) return query;
  const partition = Number(wholeNumber(route.partition, "The partition", 9));
  if (partition >= partitionCount)
    throw new Error(`There is no partition ${partition}: the last is ${partitionCount - 1}.`);
  return { ...query, partition };
}

/** `undefined` when every record matches. */
export function matcherFor(query: TailQuery): ((record: KafkaRecord) => boolean) | undefined {
  if (!query.text && !query.key) return undefined;
  const decoder = new TextDecoder();
  const text = query.text?.toLowerCase();
  const key = query.key ? new TextEncoder().encode(query.key) : undefined;

  const hasText = (bytes: Uint8Array | null): boolean =>
    bytes !== null && decoder.decode(bytes).toLowerCase().includes(text!);
  const isKey = (bytes: Uint8Array | null): boolean =>
    bytes?.length === key!.length && bytes.every((byte, index) => byte === key![index]);

  return (record) =>
    (!key || isKey(record.key)) &&
    (!text ||
      hasText(record.value) ||
      hasText(record.key) ||
      record.headers.some(([name, value]) => name.toLowerCase().includes(text) || hasText(value)));
}
