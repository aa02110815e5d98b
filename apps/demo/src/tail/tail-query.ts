import type { Route } from "../app/route.ts";
import { toMatcher, type Matcher } from "../search/match.ts";
import { highlightsOf, parseSearch, toLiteral, type Search } from "../search/parse.ts";

export const startNames = {
  newest: "Newest",
  last: "Last of each",
  latest: "From now",
  earliest: "Beginning",
  offset: "Offset",
  time: "Time",
};

export type TailStart =
  | { kind: "latest" | "earliest" }
  | { kind: "newest" | "last"; count: number }
  | { kind: "offset"; offset: bigint }
  | { kind: "time"; time: Date };

export interface TailQuery {
  topic: string;
  start: TailStart;
  partition?: number;
  /** Absent when every record is wanted. */
  matches?: Matcher;
  highlights: string[];
}

export const defaultCount = "50";

function wholeNumber(text: string, what: string, maxDigits: number): string {
  if (/^\d+$/.test(text) && text.length <= maxDigits) return text;
  throw new Error(`${what} must be a whole number of up to ${maxDigits} digits, not “${text}”.`);
}

const maxNewest = 10_000;

/** `text` is a search for that very text. */
export const searchOf = ({ q, text }: Route): string =>
  [text && toLiteral(text), q].filter(Boolean).join(" ");

/** Unless a start is chosen, a search covers the whole topic. */
export function startOf(route: Route): string {
  if (route.from || route.count) return route.from ?? "last";
  return searchOf(route).trim() || route.key ? "earliest" : "newest";
}

function parseStart(route: Route): TailStart {
  const { count, offset, time = "" } = route;
  const from = startOf(route);
  switch (from) {
    case "latest":
    case "earliest":
      return { kind: from };
    case "newest":
      if (Number(count) > maxNewest) throw new Error("The count may be at most 10,000.");
      return { kind: from, count: Number(wholeNumber(count ?? defaultCount, "The count", 5)) };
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
  const { topic = "", key } = route;
  const parts: Search[] = searchOf(route).trim() ? [parseSearch(searchOf(route))] : [];
  if (key)
    parts.unshift({
      kind: "compare",
      field: { kind: "key", path: [] },
      operator: "=",
      operand: key,
    });
  const search: Search = parts.length === 1 ? parts[0]! : { kind: "and", parts };
  const matches = parts.length > 0 ? toMatcher(search) : undefined;
  const query = { topic, start: parseStart(route), matches, highlights: highlightsOf(search) };
  if (route.partition === undefined) return query;
  const partition = Number(wholeNumber(route.partition, "The partition", 9));
  if (partition >= partitionCount)
    throw new Error(`There is no partition ${partition}: the last is ${partitionCount - 1}.`);
  return { ...query, partition };
}
