/** Time, passed in so that tests can drive it. */
export interface Clock {
  /** Milliseconds from any fixed start. Never goes back. */
  now(): number;
  /** Epoch milliseconds, for record timestamps. */
  wallTime(): number;
  /** Returns a function that cancels the timer. A `background` timer keeps no process alive. */
  setTimer(callback: () => void, delayMs: number, background?: boolean): () => void;
  /** Resolves once the host has had a turn to do I/O and paint. */
  nextTask(): Promise<void>;
}

/** Hosts keep delays in 32 bits, and fire a longer one at once. */
const maxHostDelayMs = 0x7fffffff;

function setTimer(callback: () => void, delayMs: number, background = false): () => void {
  let timer: ReturnType<typeof setTimeout>;
  const arm = (leftMs: number): void => {
    const next = leftMs > maxHostDelayMs ? () => arm(leftMs - maxHostDelayMs) : callback;
    timer = setTimeout(next, Math.min(leftMs, maxHostDelayMs));
    if (background) (timer as { unref?: () => void }).unref?.();
  };
  arm(delayMs > 0 ? Math.ceil(delayMs) : 0);
  return () => clearTimeout(timer);
}

export const systemClock: Clock = {
  now: () => performance.now(),
  wallTime: () => Date.now(),
  setTimer,
  nextTask: () => new Promise((resolve) => setTimer(resolve, 0)),
};

/** One timer for the earliest of several moments. Its owner works out what is due when it rings. */
export class Alarm {
  readonly #clock: Clock;
  readonly #ring: () => void;
  readonly #background: boolean;
  #dueAt = Infinity;
  #cancel: (() => void) | undefined;

  constructor(clock: Clock, ring: () => void, background = false) {
    this.#clock = clock;
    this.#ring = ring;
    this.#background = background;
  }

  /** Rings at `dueAt`, unless it is already set to ring sooner. */
  ringBy(dueAt: number): void {
    if (dueAt >= this.#dueAt) return;
    this.clear();
    this.#dueAt = dueAt;
    const ring = (): void => {
      this.#dueAt = Infinity;
      this.#ring();
    };
    this.#cancel = this.#clock.setTimer(ring, dueAt - this.#clock.now(), this.#background);
  }

  clear(): void {
    this.#cancel?.();
    this.#dueAt = Infinity;
  }
}
