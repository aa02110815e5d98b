import type { Clock } from "../base/clock.ts";
import { deferred, ignore } from "../base/waiting.ts";
import type { KafkaRecord } from "../records/record.ts";
import type { Handling } from "./handling.ts";

type AnyRecord = KafkaRecord<unknown, unknown>;

const done: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** A `for await` loop whose body runs between the two halves of the `handle` hooks. */
export class InterceptedLoop<Item> implements AsyncIterableIterator<Item> {
  readonly #loop: AsyncIterableIterator<Item>;
  readonly #handling: Handling;
  readonly #clock: Clock;
  /** Makes a record come again that the loop has taken and the application never got. */
  readonly #putBack: (first: AnyRecord) => void;
  /** Calls of `next` take turns. */
  #turn: Promise<unknown> = Promise.resolve();
  /** Tells the hooks that the application is done with what it has, and waits for them. */
  #finish: (() => Promise<void>) | undefined;
  /** The first of the records that the hooks have and the application has not. */
  #inHooks: AnyRecord | undefined;
  #hasEnded = false;

  constructor(
    loop: AsyncIterableIterator<Item>,
    handling: Handling,
    clock: Clock,
    putBack: (first: AnyRecord) => void,
  ) {
    this.#loop = loop;
    this.#handling = handling;
    this.#clock = clock;
    this.#putBack = putBack;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Item>> {
    const result = this.#turn.then(() => this.#step());
    this.#turn = result.catch(ignore);
    return result;
  }

  async return(): Promise<IteratorResult<Item>> {
    if (this.#hasEnded) return done;
    this.#hasEnded = true;
    if (this.#inHooks) this.#putBack(this.#inHooks);
    // First, so that the loop is over for whoever does not await this.
    const left = this.#loop.return?.();
    await this.#finish?.();
    this.#handling.end();
    await left;
    return done;
  }

  async #step(): Promise<IteratorResult<Item>> {
    try {
      await this.#finish?.();
      this.#finish = undefined;
      const askedAt = this.#clock.now();
      const result = await this.#loop.next();
      if (result.done) return await this.return();
      const records = (Array.isArray(result.value) ? result.value : [result.value]) as AnyRecord[];
      if (this.#hasEnded) this.#putBack(records[0]!);
      else await this.#handOver(records, this.#clock.now() - askedAt);
      return this.#hasEnded ? done : result;
    } catch (thrown) {
      if (this.#hasEnded) return done;
      await this.return();
      throw thrown;
    }
  }

  /** Resolves when the last hook calls `next`. */
  async #handOver(records: AnyRecord[], waitedMs: number): Promise<void> {
    const handed = deferred();
    const finished = deferred();
    this.#inHooks = records[0];
    const work = (): Promise<void> => {
      handed.resolve();
      return finished.promise;
    };
    const hooks = this.#handling.run(records, work, waitedMs).catch(handed.reject);
    await handed.promise;
    this.#inHooks = undefined;
    this.#finish = () => {
      finished.resolve();
      return hooks;
    };
    if (this.#hasEnded) finished.resolve();
  }
}
