import { describePartition } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { placeOf, type PartitionOffset } from "../base/topic-partition.ts";
import type { AnyRecord } from "../fetch/progress.ts";
import type { Claim } from "./claim.ts";

/**
 * Finds an application that has stopped making progress. Records are sampled, which costs each one
 * nothing, where a timer or a clock reading for each would.
 */
export class ProcessingDeadline {
  readonly #limitMs: number;
  /** Since when no loop has been running, or `undefined` while one is. */
  #idleSince: number | undefined;
  /** For each claim and for the deserializer, what it was last seen at work on, and since when. */
  readonly #seen = new WeakMap<object, { work: unknown; since: number }>();

  constructor(limitMs: number) {
    this.#limitMs = limitMs;
  }

  setIdle(since: number | undefined): void {
    this.#idleSince = since;
  }

  /** Throws if something is overdue. `awaited` is the record whose deserializer has yet to answer. */
  check(now: number, claims: Iterable<Claim>, awaited: AnyRecord | undefined): void {
    if (now - (this.#idleSince ?? now) > this.#limitMs)
      throw this.#overdue("No loop has asked for records");
    if (this.#hasLasted(this, awaited, now)) throw this.#stuck(awaited!, "with its deserializer");
    for (const claim of claims) {
      const { inHand } = claim.progress;
      if (this.#hasLasted(claim, inHand?.turn, now))
        throw this.#stuck({ ...placeOf(claim), offset: inHand!.offset }, "in hand");
    }
  }

  #hasLasted(worker: object, work: unknown, now: number): boolean {
    const seen = this.#seen.get(worker);
    if (work !== undefined && seen?.work === work) return now - seen.since > this.#limitMs;
    this.#seen.set(worker, { work, since: now });
    return false;
  }

  #stuck(place: PartitionOffset, where: string): KafkaError {
    const what = `Offset ${place.offset} of ${describePartition(place)} has been ${where}`;
    return this.#overdue(what, place);
  }

  #overdue(what: string, place?: PartitionOffset): KafkaError {
    return new KafkaError(
      "PROCESSING_TIMED_OUT",
      `${what} for over ${this.#limitMs} ms, so the consumer has left its group. See \`processingTimeoutMs\`.`,
      place,
    );
  }
}
