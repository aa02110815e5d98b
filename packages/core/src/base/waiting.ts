// Waits that an abort ends, and that leave no listener or timer behind.

import type { Clock } from "./clock.ts";
import { getOrCreate } from "./collections.ts";
import { KafkaError } from "./kafka-error.ts";

/** Taken by every call that waits. */
export interface WaitOptions {
  /** Ends the wait with an `ABORTED` error whose `cause` is the signal's reason. */
  signal?: AbortSignal;
}

export interface Deferred<T> {
  promise: Promise<T>;
  resolve(this: void, value: T): void;
  reject(this: void, error: unknown): void;
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: Deferred<T>["resolve"];
  let reject!: Deferred<T>["reject"];
  const promise = new Promise<T>((onValue, onError) => {
    resolve = onValue;
    reject = onError;
  });
  return { promise, resolve, reject };
}

export function ignore(): void {}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === "function";
}

export function closedError(what: string): KafkaError {
  return new KafkaError("CLOSED", `The ${what} is closed.`);
}

/** Our own signals abort with the error to raise. Any other reason becomes its cause. */
export function abortError(signal: AbortSignal): KafkaError {
  const reason: unknown = signal.reason;
  if (reason instanceof KafkaError) return reason;
  return new KafkaError("ABORTED", "The call was aborted by its signal.", { cause: reason });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** One host listener per signal, however many waits share it: Node warns from the eleventh. */
const abortListeners = /* @__PURE__ */ new WeakMap<
  AbortSignal,
  Set<() => void> & { fire: () => void }
>();

/** Apart from `onAbort`, whose first listener `fire` would otherwise keep alive for as long as the signal. */
function newListeners(): Set<() => void> & { fire: () => void } {
  const listeners = new Set<() => void>();
  return Object.assign(listeners, { fire: () => listeners.forEach((each) => each()) });
}

/** Calls `listener` on abort, at once if that has happened. Returns a function that stops listening. */
export function onAbort(
  signal: AbortSignal | undefined,
  listener: (error: KafkaError) => void,
): () => void {
  if (!signal) return ignore;
  const notify = (): void => listener(abortError(signal));
  if (signal.aborted) {
    notify();
    return ignore;
  }
  const listeners = getOrCreate(abortListeners, signal, newListeners);
  const { fire } = listeners;
  if (listeners.size === 0) signal.addEventListener("abort", fire);
  listeners.add(notify);
  return () => {
    listeners.delete(notify);
    if (listeners.size === 0) signal.removeEventListener("abort", fire);
  };
}

/** Ends this caller's wait on abort. The work behind `promise` goes on, for whoever shares it. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise;
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, reject);
    promise.finally(stopListening).then(resolve, reject);
  });
}

export async function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  throwIfAborted(signal);
  const { promise, resolve, reject } = deferred();
  const cancel = clock.setTimer(resolve, delayMs);
  const stopListening = onAbort(signal, reject);
  try {
    await promise;
  } finally {
    cancel();
    stopListening();
  }
}

/** Runs `task` with a signal that aborts with any of `parents`, or with `timedOut()` in `limitMs`. */
export async function withDeadline<T>(
  clock: Clock,
  limitMs: number,
  parents: (AbortSignal | undefined)[],
  timedOut: () => KafkaError,
  task: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const cleanUps = parents.map((parent) => onAbort(parent, (error) => controller.abort(error)));
  cleanUps.push(clock.setTimer(() => controller.abort(timedOut()), limitMs));
  try {
    throwIfAborted(controller.signal);
    return await abortable(task(controller.signal), controller.signal);
  } finally {
    for (const cleanUp of cleanUps) cleanUp();
  }
}

/** Lets any number of callers wait for the next change of some state. */
export class Condition {
  readonly #waiters = new Set<() => void>();

  notify(): void {
    if (this.#waiters.size > 0) this.#waiters.forEach((wake) => wake());
  }

  async wait(signal?: AbortSignal): Promise<void> {
    const { promise, resolve, reject } = deferred();
    this.#waiters.add(resolve);
    const stopListening = onAbort(signal, reject);
    try {
      await promise;
    } finally {
      this.#waiters.delete(resolve);
      stopListening();
    }
  }
}
