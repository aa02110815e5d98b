import { systemClock } from "#core/base/clock.ts";
import { ignore } from "#core/base/waiting.ts";

/** Every timer of one cluster. None keeps a process alive, and none outlives `close`. */
export class Timers {
  readonly #cancels = new Set<() => void>();
  #isClosed = false;

  /** Returns the function that cancels it. */
  after(delayMs: number, callback: () => void): () => void {
    if (this.#isClosed || delayMs === Infinity) return ignore;
    const cancel = (): void => {
      stop();
      this.#cancels.delete(cancel);
    };
    const fire = (): void => {
      cancel();
      callback();
    };
    const stop = systemClock.setTimer(fire, delayMs, true);
    this.#cancels.add(cancel);
    return cancel;
  }

  close(): void {
    this.#isClosed = true;
    for (const cancel of this.#cancels) cancel();
  }
}

/** A timer that is set again and again, such as a member's session. */
export class Deadline {
  readonly #timers: Timers;
  #cancel: () => void = ignore;

  constructor(timers: Timers) {
    this.#timers = timers;
  }

  set(delayMs: number, callback: () => void): void {
    this.#cancel();
    this.#cancel = this.#timers.after(delayMs, callback);
  }

  clear(): void {
    this.#cancel();
  }
}
