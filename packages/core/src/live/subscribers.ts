import { systemClock } from "../base/clock.ts";
import { KafkaError, messageOf } from "../base/kafka-error.ts";
import { aFunction } from "../base/options.ts";
import { callSafely, type Events } from "../connection/events.ts";

/** Svelte's store contract, which React, Vue and Solid follow in a few lines. */
export interface Store<State> {
  /**
   * Calls `listener` now, and after any change: at most once an animation frame, or once in 16 ms
   * where there are none. Returns a function that stops that.
   */
  subscribe(this: void, listener: (state: State) => unknown): () => void;
}

const frameMs = 16;
/** A hidden page gets no frames. */
const hiddenMs = 1000;

/** All stores tell of their changes in one task, so that a framework renders them together. */
const due = /* @__PURE__ */ new Set<() => void>();

function inNextFrame(task: () => void): void {
  if (due.has(task) || due.add(task).size > 1) return;
  const host = globalThis as { requestAnimationFrame?(callback: () => void): unknown };
  let hasRun = false;
  const run = (): void => {
    if (hasRun) return;
    hasRun = true;
    cancel();
    const tasks = [...due];
    due.clear();
    for (const each of tasks) each();
  };
  const cancel = systemClock.setTimer(run, host.requestAnimationFrame ? hiddenMs : frameMs);
  host.requestAnimationFrame?.(run);
}

/** The listeners of one store. One that throws draws a warning, and disturbs no other. */
export class Subscribers<State> {
  readonly #state: State;
  readonly #events: Events;
  readonly #calls = new Set<() => void>();

  constructor(state: State, events: Events) {
    this.#state = state;
    this.#events = events;
  }

  readonly add: Store<State>["subscribe"] = (listener) => {
    aFunction(listener, "subscribe: listener");
    const call = (): void =>
      callSafely(
        () => listener(this.#state),
        (cause) => {
          const message = `A subscriber threw: ${messageOf(cause)}`;
          this.#events.warn(new KafkaError("CALLBACK_FAILED", message, { cause }));
        },
      );
    this.#calls.add(call);
    call();
    return () => void this.#calls.delete(call);
  };

  changed(): void {
    if (this.#calls.size > 0) inNextFrame(this.#callAll);
  }

  readonly #callAll = (): void => {
    for (const call of Array.from(this.#calls)) if (this.#calls.has(call)) call();
  };
}
