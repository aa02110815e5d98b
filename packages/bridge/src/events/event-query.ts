import { quote } from "#core/base/describe.ts";
import { suggest } from "#core/base/options.ts";
import type { ReaderOptions } from "#core/fetch/reader/reader-options.ts";
import { Refusal } from "../refusal.ts";
import { parseEventId, type SavedPosition } from "./event-id.ts";

/** What a request for events asks for. */
export interface EventQuery extends Pick<ReaderOptions, "from" | "filter"> {
  topics: string[];
  partitions: number[] | undefined;
  /** With a last event id, which takes the place of `from`. */
  saved: SavedPosition[] | undefined;
}

const names = ["topic", "partition", "from", "key", "keyPrefix", "header", "lastEventId"];
const maxTopics = 8;
const maxNewest = 1000;

const bad = (why: string): Refusal => new Refusal("badRequest", why);

function toFrom(text: string): EventQuery["from"] {
  if (text === "earliest" || text === "latest") return text;
  const [, kind, count] = /^(newest|last):(\d{1,15})$/.exec(text) ?? [];
  if (kind === "last") return { last: Number(count) };
  if (kind && Number(count) > maxNewest) throw bad(`from=newest takes at most ${maxNewest}.`);
  if (kind) return { newest: Number(count) };
  // A "+" that was not escaped arrives as a space.
  const time = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+ -]\d\d:\d\d)$/.test(text)
    ? new Date(text.replace(" ", "+"))
    : undefined;
  if (time && !Number.isNaN(time.getTime())) return time;
  throw bad("from must be latest, earliest, newest:N, last:N or a time such as 2026-01-31T12:00Z.");
}

function toHeaders(pairs: string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const pair of pairs) {
    const at = pair.indexOf("=");
    if (at < 1) throw bad("header must be name=value.");
    if (headers.has(pair.slice(0, at))) throw bad("Each header may be named once.");
    headers.set(pair.slice(0, at), pair.slice(at + 1));
  }
  return Object.fromEntries(headers);
}

/** Throws a `Refusal`. An unknown parameter is refused, since a misspelt filter would pass every record. */
export function parseEventQuery(url: string, lastEventId: string | undefined): EventQuery {
  const query = new URLSearchParams(url.replace(/^[^?]*/, ""));
  for (const name of query.keys()) {
    if (/token/i.test(name))
      throw bad("A token goes in Authorization or a cookie, never in the URL.");
    if (!names.includes(name))
      throw bad(`There is no parameter ${quote(name.slice(0, 40))}.${suggest(name, names)}`);
  }
  const some = (name: string): string[] | undefined =>
    query.has(name) ? [...new Set(query.getAll(name))] : undefined;

  const topics = some("topic") ?? [];
  if (topics.length === 0 || topics.length > maxTopics)
    throw bad(`Give from 1 to ${maxTopics} topics, as in ?topic=orders&topic=refunds.`);
  if (!topics.every((topic) => /^[\w.-]{1,249}$/.test(topic)))
    throw bad("A topic's name has only letters, digits, dots, underscores and hyphens.");
  if (some("partition")?.some((text) => !/^\d{1,9}$/.test(text)))
    throw bad("partition must be a whole number.");
  const partitions = some("partition")?.map(Number);

  const id = lastEventId || query.get("lastEventId");
  const isAskedFor = ({ topic, partition }: SavedPosition): boolean =>
    topics.includes(topic) && (partitions?.includes(partition) ?? true);
  const saved = id ? parseEventId(id).filter(isAskedFor) : undefined;
  const from = toFrom(query.get("from") ?? "latest");
  const filter = {
    keys: some("key"),
    keyPrefixes: some("keyPrefix"),
    headers: toHeaders(some("header") ?? []),
  };
  const isFiltered = ["key", "keyPrefix", "header"].some((name) => query.has(name));
  return {
    topics,
    partitions,
    saved,
    from: saved ? "earliest" : from,
    ...(isFiltered && { filter }),
  };
}
