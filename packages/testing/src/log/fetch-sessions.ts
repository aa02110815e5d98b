import type { FetchRequest, FetchRequestPartition } from "#core/protocol/generated/fetch.ts";
import { Refusal } from "../cluster/refusal.ts";

export interface WantedPartition extends FetchRequestPartition {
  topic: string;
  topicId: string;
  /** The offsets that the client was last told of. It hears again only when they change. */
  lastTold?: string;
}

export interface FetchSession {
  /** 0 for a fetch that stands alone. */
  readonly id: number;
  readonly broker: number;
  /** In the order that they are served. */
  readonly wanted: Map<string, WantedPartition>;
  nextEpoch: number;
}

/** Kafka's default `max.incremental.fetch.session.cache.slots`. */
const maxSessions = 1000;
const [openingEpoch, closingEpoch] = [0, -1];

export const wantedKey = (topic: { topic: string; topicId: string }, partition: number): string =>
  `${topic.topicId} ${topic.topic} ${partition}`;

/** Incremental fetches (KIP-227). */
export class FetchSessions {
  /** Least recently used first. */
  readonly #sessions = new Map<number, FetchSession>();
  #lastId = 0;

  /** The session that a request belongs to, brought up to date with it. */
  resolve(request: FetchRequest, broker: number): FetchSession {
    const { sessionId, sessionEpoch } = request;
    const found = this.#sessions.get(sessionId);
    let session = found?.broker === broker ? found : undefined;
    if (sessionEpoch === openingEpoch || sessionEpoch === closingEpoch) {
      if (session) this.#sessions.delete(sessionId);
      const id = sessionEpoch === openingEpoch ? ++this.#lastId : 0;
      session = { id, broker, wanted: new Map(), nextEpoch: sessionEpoch };
    }
    if (!session) throw new Refusal("FETCH_SESSION_ID_NOT_FOUND");
    if (session.nextEpoch !== sessionEpoch) throw new Refusal("INVALID_FETCH_SESSION_EPOCH");
    session.nextEpoch = (sessionEpoch % 0x7fffffff) + 1;

    for (const { partitions, ...topic } of request.topics) {
      for (const each of partitions) {
        const key = wantedKey(topic, each.partition);
        session.wanted.set(key, { ...session.wanted.get(key), ...topic, ...each });
      }
    }
    for (const topic of request.forgottenTopicsData) {
      for (const partition of topic.partitions) session.wanted.delete(wantedKey(topic, partition));
    }
    if (session.id !== 0) this.#touch(session);
    return session;
  }

  forgetBroker(id: number): void {
    for (const session of this.#sessions.values()) {
      if (session.broker === id) this.#sessions.delete(session.id);
    }
  }

  #touch(session: FetchSession): void {
    this.#sessions.delete(session.id);
    this.#sessions.set(session.id, session);
    if (this.#sessions.size > maxSessions)
      this.#sessions.delete(this.#sessions.keys().next().value!);
  }
}
