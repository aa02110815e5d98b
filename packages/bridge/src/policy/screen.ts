import { Metadata } from "#core/protocol/generated/metadata.ts";
import { zeroUuid, type Api, type Init } from "#core/protocol/message.ts";
import type { Access } from "./access.ts";
import { topicDenied, unknownTopicId } from "./error-codes.ts";
import type { TopicNames } from "./topic-names.ts";

/** An element of a message that names a topic, under any of the field names that Kafka uses. */
export interface TopicEntry {
  name?: string | null;
  topic?: string;
  topicName?: string;
  topicId?: string;
}

export interface Sorted<Item> {
  allowed: Item[];
  denied: [item: Item, errorCode: number][];
}

/** Sends a request of the bridge's own on the caller's broker connection. */
export type Ask = <Request, Response>(
  api: Api<Request, Response>,
  version: number,
  body: NoInfer<Init<Request>>,
) => Promise<Response>;

/** `errorOf` gives zero for an item that is allowed. */
export function sortBy<Item>(
  items: readonly Item[],
  errorOf: (item: Item) => number,
): Sorted<Item> {
  const sorted: Sorted<Item> = { allowed: [], denied: [] };
  for (const item of items) {
    const errorCode = errorOf(item);
    if (errorCode === 0) sorted.allowed.push(item);
    else sorted.denied.push([item, errorCode]);
  }
  return sorted;
}

const idOf = ({ topicId }: TopicEntry): string | undefined =>
  topicId === zeroUuid ? undefined : topicId;
const nameOf = (entry: TopicEntry): string | undefined =>
  entry.name || entry.topic || entry.topicName;

const firstLookUpById = 12;
const firstWithIds = 10;

/** A policy as it applies to one connection: what it grants, and the sessions that it has begun. */
export class Screen {
  readonly access: Access;
  readonly names: TopicNames;
  readonly ask: Ask;
  /** The broker's highest, once a reply to ApiVersions has passed. */
  metadataVersion = firstLookUpById;
  readonly fetchSessions = new Set<number>();
  readonly shareSessions = new Set<string>();

  constructor(access: Access, names: TopicNames, ask: Ask) {
    this.access = access;
    this.names = names;
    this.ask = ask;
  }

  /** An entry with both a name and an id must pass by both, since brokers differ on which they heed. */
  async sortTopics<Entry extends TopicEntry>(entries: readonly Entry[]): Promise<Sorted<Entry>> {
    const unknown = new Set<string>();
    for (const entry of entries) {
      const id = idOf(entry);
      if (id !== undefined && this.names.get(id) === undefined) unknown.add(id);
    }
    const refused = unknown.size > 0 ? await this.#lookUp(unknown) : undefined;
    return sortBy(entries, (entry) => {
      const [id, name] = [idOf(entry), nameOf(entry)];
      if ((name || id === undefined) && !this.access.seesTopic(name ?? null)) return topicDenied;
      if (id === undefined) return 0;
      const resolved = this.names.get(id);
      if (resolved === undefined) return refused?.has(id) ? topicDenied : unknownTopicId;
      return this.access.seesTopic(resolved) ? 0 : topicDenied;
    });
  }

  /** For replies, where a name that the broker gave needs no second opinion. */
  async keepVisible<Entry extends TopicEntry>(entries: readonly Entry[]): Promise<Entry[]> {
    const unnamed = new Set(
      (await this.sortTopics(entries.filter((entry) => !nameOf(entry)))).allowed,
    );
    return entries.filter(
      (entry) => unnamed.has(entry) || this.access.seesTopic(nameOf(entry) ?? null),
    );
  }

  /**
   * Asks on the caller's own connection, which works whoever has logged in, and gets the view of
   * the very broker that will serve the request. Gives the ids that the broker's ACLs refuse.
   */
  async #lookUp(ids: Set<string>): Promise<Set<string>> {
    if (this.metadataVersion < firstWithIds) return new Set();
    const canName = this.metadataVersion >= firstLookUpById;
    const reply = await this.ask(Metadata, canName ? firstLookUpById : firstWithIds, {
      topics: canName ? Array.from(ids, (topicId) => ({ topicId, name: null })) : null,
      allowAutoTopicCreation: false,
    });
    this.names.learn(reply);
    return new Set(
      reply.topics
        .filter(({ errorCode }) => errorCode === topicDenied)
        .map(({ topicId }) => topicId),
    );
  }
}
