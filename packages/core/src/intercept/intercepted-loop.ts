import type { Clock } from "../base/clock.ts";
import { abortable, deferred, ignore, onAbort, throwIfAborted } from "../base/waiting.ts";
import type { Progress } from "../fetch/progress.ts";
import type { KafkaRecord } from "../records/record.ts";
import type { Handling } from "./handling.ts";

type AnyRecord = KafkaRecord<unknown, unknown>;
type Loop<Item> = AsyncIterableIterator<Item> & { readonly progress?: Progress };

export interface LoopEnds {
  /** The loop's own. */
  signal: AbortSignal | undefined;
  /** Aborts when its reader or consumer has closed or failed. */
  closed: AbortSignal;
}

interface LoopContext extends LoopEnds {
  handling: Handling;
  clock: Clock;
  /** Makes records come again that the loop has taken and the application never got. */
  putBack: ((first: AnyRecord) => void) | undefined;
}

const done: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** A `for await` loop whose body runs between the two halves of the `handle` hooks. */
export class InterceptedLoop<Item> implements AsyncIterableIterator<Item> {
  readonly #loop: Loop<Item>;
  readonly #context: LoopContext;
  /** Ends any wait for a hook. */
  readonly #over = new AbortController();
  #cleanUps: (() => void)[] | undefined;
  /** Calls of `next` take turns. */
  #turn: Promise<unknown> = Promise.resolve();
  /** Tells the hooks that the application is done with what it has, and gives their end. */
  #finish: (() => Promise<void>) | undefined;
  /** The first of the records that the hooks have and the application has not. */
  #inHooks: AnyRecord | undefined;
  #hasEnded = false;

  constructor(loop: Loop<Item>, context: LoopContext) {
    this.#loop = loop;
    this.#context = context;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Item>> {
    this.#cleanUps ??= this.#watch();
    const result = this.#turn.then(() => this.#step());
    this.#turn = result.catch(ignore);
    return result;
  }

  async return(): Promise<IteratorResult<Item>> {
    if (this.#hasEnded) return done;
    this.#hasEnded = true;
    const { closed, putBack } = this.#context;
    // A seek since then has said where to go on.
    const isWithheld = this.#inHooks && this.#loop.progress?.withheld !== undefined;
    if (isWithheld && !closed.aborted) putBack?.(this.#inHooks!);
    // First, so that the loop is over for whoever does not await this.
    const left = this.#loop.return?.();
    if (!this.#inHooks) await this.#finishHooks();
    this.#interrupt();
    for (const cleanUp of this.#cleanUps ?? []) cleanUp();
    await left;
    return done;
  }

  #watch(): (() => void)[] {
    const { signal, closed } = this.#context;
    return [
      onAbort(signal, () => this.#interrupt()),
      onAbort(closed, () => {
        // An iterator that is used by hand may never be asked again.
        void this.#finish?.();
        this.#interrupt();
      }),
    ];
  }

  #interrupt(): void {
    this.#over.abort();
    this.#context.handling.end();
  }

  async #finishHooks(): Promise<void> {
    const finish = this.#finish;
    this.#finish = undefined;
    if (finish) await abortable(finish(), this.#over.signal).catch(ignore);
  }

  async #step(): Promise<IteratorResult<Item>> {
    const { clock, closed, signal } = this.#context;
    try {
      await this.#finishHooks();
      const askedAt = clock.now();
      const result = await this.#loop.next();
      if (result.done) return await this.return();
      const records = (Array.isArray(result.value) ? result.value : [result.value]) as AnyRecord[];
      if (await this.#handOver(records, clock.now() - askedAt)) return result;
      throwIfAborted(signal);
      // The loop beneath throws what closed it, if that was a failure.
      if (closed.aborted) await this.#loop.next();
      return await this.return();
    } catch (thrown) {
      if (this.#hasEnded) return done;
      await this.return();
      throw thrown;
    }
  }

  /** Gives `true` when the last hook calls `next`, or `false` if the loop ends first. */
  async #handOver(records: AnyRecord[], waitedMs: number): Promise<boolean> {
    const { closed, handling, putBack } = this.#context;
    const first = records[0]!;
    if (this.#hasEnded) {
      if (!closed.aborted) putBack?.(first);
      return false;
    }
    const { progress } = this.#loop;
    const handed = deferred<boolean>();
    const finished = deferred();
    this.#inHooks = first;
    if (progress) progress.withheld = first.offset;
    const stopListening = onAbort(this.#over.signal, () => handed.resolve(false));
    const work = (): Promise<void> => {
      handed.resolve(true);
      return finished.promise;
    };
    const hooks = handling.run(records, work, waitedMs).catch(handed.reject);
    if (!(await handed.promise.finally(stopListening)) || this.#hasEnded) {
      finished.resolve();
      return false;
    }
    this.#inHooks = undefined;
    if (progress) progress.withheld = undefined;
    this.#finish = () => {
      finished.resolve();
      return hooks;
    };
    return true;
  }
}
