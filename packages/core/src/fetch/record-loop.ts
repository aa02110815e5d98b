import { waitOptionsRule } from "../base/options.ts";
import { ignore, onAbort, type WaitOptions } from "../base/waiting.ts";
import type { Cursor } from "./cursor.ts";
import type { Progress } from "./progress.ts";
import type { SliceSource } from "./slice-source.ts";

/** Lets a consumer follow what its loop has been handed and has finished. */
export interface LoopObserver {
  /** Throws if a loop cannot start now. */
  started(): void;
  /** Asking for more finishes all that was handed over before. */
  asked(cursor: Cursor): void;
  ended(cursor: Cursor | undefined): void;
}

const done: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** What the loops of one reader share. */
export class LoopState {
  readonly source: SliceSource;
  readonly observer: LoopObserver | undefined;
  /** Callers who wait for a slice take turns. */
  waiting = 0;
  queue: Promise<unknown> = Promise.resolve();
  /** Told of what a loop is about to throw. */
  declare onFailure?: (thrown: unknown) => void;

  constructor(source: SliceSource, observer?: LoopObserver) {
    this.source = source;
    this.observer = observer;
  }
}

/** A `for await` loop. It is written by hand because that is three times as fast as a generator. */
export class RecordLoop<Item> implements AsyncIterableIterator<Item, undefined> {
  readonly #state: LoopState;
  readonly #isByRecord: boolean;
  /** The partition that it last handed records of. */
  #cursor: Cursor | undefined;
  readonly #signal: AbortSignal | undefined;
  readonly #controller = new AbortController();
  #phase: "new" | "running" | "aborted" | "ended" = "new";
  #cleanUps: (() => void)[] = [];

  constructor(state: LoopState, unit: "record" | "batch", options: WaitOptions = {}) {
    waitOptionsRule(options, unit === "record" ? "records: options" : "batches: options");
    this.#state = state;
    this.#isByRecord = unit === "record";
    this.#signal = options.signal;
  }

  /** Of the partition that it last handed records of. */
  get progress(): Progress | undefined {
    return this.#cursor?.progress;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Item, undefined>> {
    const state = this.#state;
    if (this.#phase === "ended") return Promise.resolve(done);
    const cursor = this.#cursor;
    if (cursor) {
      state.observer?.asked(cursor);
      const { progress } = cursor;
      const isReady = this.#phase === "running" && progress.hasRecords && state.waiting === 0;
      if (isReady && !state.source.isTurnOver()) return Promise.resolve(this.#hand(progress));
    }
    return this.#nextAfterWaiting();
  }

  return(): Promise<IteratorResult<Item, undefined>> {
    this.#end();
    return Promise.resolve(done);
  }

  async #nextAfterWaiting(): Promise<IteratorResult<Item, undefined>> {
    const state = this.#state;
    if (this.#phase === "new") this.#start();
    state.waiting++;
    const result = state.queue.then(() => this.#fill());
    state.queue = result.then(ignore, ignore);
    try {
      return await result;
    } catch (thrown) {
      if (this.#phase === "ended") return done;
      state.onFailure?.(thrown);
      this.#end();
      throw thrown;
    } finally {
      state.waiting--;
    }
  }

  async #fill(): Promise<IteratorResult<Item, undefined>> {
    const { signal } = this.#controller;
    for (;;) {
      const cursor = await this.#state.source.next(signal);
      if (!cursor) return this.return();
      // A seek or an abort may have come in between.
      if (signal.aborted || !cursor.progress.hasRecords) continue;
      // Calls of `next` that overlap have asked for more since the last hand-over too.
      if (this.#cursor) this.#state.observer?.asked(this.#cursor);
      this.#cursor = cursor;
      return this.#hand(cursor.progress);
    }
  }

  #hand(progress: Progress): IteratorYieldResult<Item> {
    return {
      done: false,
      value: (this.#isByRecord ? progress.handOne() : progress.handAll()) as Item,
    };
  }

  #start(): void {
    const { observer, source } = this.#state;
    observer?.started();
    this.#phase = "running";
    this.#cleanUps = [
      source.fetcher.demand("records"),
      () => observer?.ended(this.#cursor),
      // Keeps the host's listener, which each wait would otherwise add and remove.
      onAbort(this.#controller.signal, ignore),
      onAbort(this.#signal, (error) => {
        this.#phase = "aborted";
        this.#controller.abort(error);
      }),
    ];
  }

  #end(): void {
    this.#phase = "ended";
    this.#controller.abort();
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
  }
}

/** A stream that asks for a record only when its consumer does. */
export function toStream<Item>(loop: AsyncIterableIterator<Item>): ReadableStream<Item> {
  let isCancelled = false;
  return new ReadableStream<Item>(
    {
      async pull(controller) {
        const result = await loop.next();
        if (isCancelled) return;
        if (result.done) controller.close();
        else controller.enqueue(result.value);
      },
      async cancel() {
        isCancelled = true;
        await loop.return?.();
      },
    },
    { highWaterMark: 0 },
  );
}
