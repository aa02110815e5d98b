import type { OffsetEntry } from "../offsets.ts";

type Listener = (group: string, offsets: readonly OffsetEntry[]) => void;

/** Tells the consumers of one `Kafka` what its producers' transactions have committed for them. */
export class TransactionalCommits {
  readonly #listeners = new Set<Listener>();

  listen(listener: Listener): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  announce(group: string, offsets: readonly OffsetEntry[]): void {
    for (const listener of this.#listeners) listener(group, offsets);
  }
}
