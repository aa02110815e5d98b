import type { TopicPartition } from "#core/base/topic-partition.ts";
import { nowhere, type Position } from "#core/fetch/progress.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import type { Opener } from "../opener.ts";
import type { Chunk } from "../ring.ts";
import { FilterIndex } from "./filter-index.ts";
import type { Selection } from "./selection.ts";

export interface Sleeper {
  readonly selection: Selection | undefined;
  /** Sends the records, which are all that it gets up to `next`. Gives `false` if it cannot now. */
  offer(records: KafkaRecord[], next: Position): boolean;
  /** It is at `position`, and reads for itself again. */
  rouse(position: Position): void;
}

/**
 * One feed's filtered viewers that are at its end. They share one position, and a batch that has
 * nothing for one of them costs that one nothing.
 */
export class Sleepers {
  /** The feed's end, whenever any is asleep. */
  position: Position = nowhere;
  readonly #place: TopicPartition;
  readonly #opener: Opener;
  readonly #asleep = new Set<Sleeper>();
  /** One that is roused stays in it, as it is likely to be back soon. */
  readonly #index = new FilterIndex<Sleeper>();
  readonly #indexed = new Set<Sleeper>();

  constructor(place: TopicPartition, opener: Opener) {
    this.#place = place;
    this.#opener = opener;
  }

  has(sleeper: Sleeper): boolean {
    return this.#asleep.has(sleeper);
  }

  /** `position` is the feed's end. */
  add(sleeper: Sleeper, position: Position): void {
    if (this.#asleep.size === 0) this.position = position;
    this.#asleep.add(sleeper);
    if (!this.#indexed.has(sleeper)) this.#index.add(sleeper);
    this.#indexed.add(sleeper);
  }

  remove(sleeper: Sleeper): void {
    this.#asleep.delete(sleeper);
    if (this.#indexed.delete(sleeper)) this.#index.remove(sleeper);
  }

  rouseAll(): void {
    for (const sleeper of this.#asleep) sleeper.rouse(this.position);
    this.#asleep.clear();
  }

  /** For each chunk that the feed appends. */
  dispatch(chunk: Chunk): void {
    if (this.position.offset < chunk.from) this.rouseAll();
    while (this.#asleep.size > 0 && this.position.offset < chunk.next.offset) {
      const opened = this.#opener.open(this.#place, chunk, this.position.offset);
      // Each then meets the error for itself.
      if (opened.error) return this.rouseAll();
      for (const [sleeper, records] of this.#index.lookUp(opened)) {
        if (!this.#asleep.has(sleeper) || sleeper.offer(records, opened.next)) continue;
        this.#asleep.delete(sleeper);
        sleeper.rouse(this.position);
      }
      this.position = opened.next;
    }
  }
}
