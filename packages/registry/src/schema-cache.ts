import { systemClock } from "#core/base/clock.ts";
import type { KafkaError } from "#core/base/kafka-error.ts";
import type { Bundle, Query } from "./schemas.ts";

export const maxCachedSchemas = 1000;
/** Of their text. */
const maxCachedLength = 32 * 1024 * 1024;
/** A run of records with one unknown id costs a request in this time, and a new schema is soon found. */
const missingMs = 1000;

interface Entry {
  answer: Promise<Bundle>;
  expiresAt: number;
  length: number;
}

/** Shares look-ups that are under way, and keeps their answers. The one that was used longest ago goes first. */
export class SchemaCache {
  readonly #lookUp: (query: Query) => Promise<Bundle>;
  readonly #subjectMaxAgeMs: number;
  readonly #entries = new Map<string, Entry>();
  #length = 0;

  /** An id's schema never changes. What a subject has is kept for `subjectMaxAgeMs`. */
  constructor(lookUp: (query: Query) => Promise<Bundle>, subjectMaxAgeMs: number) {
    this.#lookUp = lookUp;
    this.#subjectMaxAgeMs = subjectMaxAgeMs;
  }

  /** One attempt. */
  get(query: Query): Promise<Bundle> {
    const key = JSON.stringify(query);
    let entry = this.#entries.get(key);
    this.#forget(key);
    if (!entry || entry.expiresAt <= systemClock.now()) entry = this.#start(key, query);
    this.#keep(key, entry);
    return entry.answer;
  }

  #start(key: string, query: Query): Entry {
    const entry = { answer: this.#lookUp(query), expiresAt: Infinity, length: key.length };
    const settle = (maxAgeMs: number, length: number): void => {
      entry.expiresAt = systemClock.now() + maxAgeMs;
      if (this.#entries.get(key) !== entry) return;
      this.#forget(key);
      entry.length += length;
      this.#keep(key, entry);
    };
    entry.answer.then(
      ({ schema, referenced }) =>
        settle(
          "subject" in query ? this.#subjectMaxAgeMs : Infinity,
          referenced.reduce((sum, each) => sum + each.schema.length, schema.length),
        ),
      ({ code }: KafkaError) =>
        settle(code === "SCHEMA_NOT_FOUND" && !("subject" in query) ? missingMs : 0, 0),
    );
    return entry;
  }

  #keep(key: string, entry: Entry): void {
    const entries = this.#entries.set(key, entry);
    this.#length += entry.length;
    while (entries.size > maxCachedSchemas || this.#length > maxCachedLength)
      this.#forget(entries.keys().next().value!);
  }

  #forget(key: string): void {
    this.#length -= this.#entries.get(key)?.length ?? 0;
    this.#entries.delete(key);
  }
}
