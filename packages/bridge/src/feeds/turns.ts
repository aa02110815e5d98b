/** Of each turn of the event loop, so that callers who search history cannot hold up those who are live. */
const turnMs = 5;

export interface Waiter {
  pump(): void;
}

/** Shares out the time that goes into opening and making batches for single viewers. */
export class Turns {
  readonly #waiting = new Set<Waiter>();
  #spentMs = 0;
  #isDue = false;

  /** Gives what `work` gives, or `undefined` if this turn is spent. `waiter` is then pumped in a later one. */
  run<Result>(waiter: Waiter, work: () => Result): Result | undefined {
    if (this.#spentMs >= turnMs) return void this.#waiting.add(waiter);
    const startedAt = performance.now();
    this.#awaitNext();
    const result = work();
    this.#spentMs += performance.now() - startedAt;
    return result;
  }

  #awaitNext(): void {
    if (!this.#isDue) setImmediate(() => this.#next());
    this.#isDue = true;
  }

  #next(): void {
    this.#isDue = false;
    this.#spentMs = 0;
    for (const waiter of this.#waiting) {
      if (this.#spentMs >= turnMs) return;
      this.#waiting.delete(waiter);
      waiter.pump();
    }
  }
}
