import { waitOptionsRule } from "../base/options.ts";
import { ignore, onAbort, type WaitOptions } from "../base/waiting.ts";
import type { KafkaRecord } from "../records/record.ts";
import { dropIfSpent, type Slice } from "./cursor.ts";
import type { SliceSource } from "./slice-source.ts";

/** Lets a consumer follow what its loop has been handed and has finished. */
export interface LoopObserver {
  /** Throws if a loop cannot start now. */
  started(): void;
  /** Asking for more finishes all that was handed over before. */
  asked(slice: Slice): void;
  ended(): void;
}

const noSlice = { cursor: {}, records: [], index: 0, end: 0 } as unknown as Slice;
const done: IteratorReturnResult<undefined> = { done: true, value: undefined };

/** What the loops of one reader share, so that a loop left mid-slice is continued by the next. */
export class LoopState {
  readonly source: SliceSource;
  readonly observer: LoopObserver | undefined;
  slice = noSlice;
  /** Callers who wait for a slice take turns. */
  waiting = 0;
  queue: Promise<unknown> = Promise.resolve();

  constructor(source: SliceSource, observer?: LoopObserver) {
    this.source = source;
    this.observer = observer;
  }
}

function takeOne(slice: Slice): KafkaRecord<unknown, unknown> {
  const record = slice.records[slice.index++]!;
  slice.cursor.unfinished ??= record.offset;
  return record;
}

function takeAll(slice: Slice): KafkaRecord<unknown, unknown>[] {
  const { records, index, end } = slice;
  slice.index = end;
  slice.cursor.unfinished ??= records[index]!.offset;
  return index === 0 && end === records.length ? records : records.slice(index, end);
}

/** A `for await` loop. It is written by hand because that is three times as fast as a generator. */
export class RecordLoop<Item> implements AsyncIterableIterator<Item, undefined> {
  readonly #state: LoopState;
  readonly #take: (slice: Slice) => Item;
  readonly #signal: AbortSignal | undefined;
  readonly #controller = new AbortController();
  #phase: "new" | "running" | "aborted" | "ended" = "new";
  #cleanUps: (() => void)[] = [];

  constructor(state: LoopState, unit: "record" | "batch", options: WaitOptions = {}) {
    waitOptionsRule(options, unit === "record" ? "records: options" : "batches: options");
    this.#state = state;
    this.#take = (unit === "record" ? takeOne : takeAll) as (slice: Slice) => Item;
    this.#signal = options.signal;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Item, undefined>> {
    const state = this.#state;
    if (this.#phase === "running") {
      const { slice } = state;
      state.observer?.asked(slice);
      if (slice.index < slice.end && state.waiting === 0 && !state.source.isTurnOver()) {
        return Promise.resolve({ done: false, value: this.#take(slice) });
      }
    }
    if (this.#phase === "ended") return Promise.resolve(done);
    if (this.#phase === "aborted") state.observer?.asked(state.slice);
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
      this.#end();
      throw thrown;
    } finally {
      state.waiting--;
    }
  }

  async #fill(): Promise<IteratorResult<Item, undefined>> {
    const state = this.#state;
    const { signal } = this.#controller;
    await state.source.yieldIfDue();
    while (signal.aborted || state.slice.index >= state.slice.end) {
      dropIfSpent(state.slice);
      const slice = await state.source.next(signal);
      if (!slice) return this.return();
      state.slice = slice;
    }
    return { done: false, value: this.#take(state.slice) };
  }

  #start(): void {
    const { observer, source } = this.#state;
    observer?.started();
    this.#phase = "running";
    this.#cleanUps = [
      source.fetcher.demand("records"),
      () => observer?.ended(),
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
