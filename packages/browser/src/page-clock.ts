import { systemClock, type Clock } from "#core/base/clock.ts";

export interface PageClock extends Clock {
  /** Runs the timers that are due, which a hidden tab would hold back for up to a minute. */
  catchUp(this: void): void;
}

/** The wall clock gaining less than this on `performance.now()` is drift, and more is sleep. */
const maxDriftMs = 1000;

/** A message comes round at once, where a timer waits 4 ms, or in a hidden tab up to a minute. */
function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(undefined);
  });
}

export function pageClock(): PageClock {
  /** What fires each timer, and when it is due. */
  const timers = new Map<() => void, number>();
  /** No timer is due before this. */
  let quietUntil = Infinity;
  let lastLeadMs = Infinity;
  let sleptMs = 0;

  /** On most systems `performance.now()` stops during sleep, while the brokers' deadlines run on. */
  function now(): number {
    const awakeMs = performance.now();
    const leadMs = Date.now() - awakeMs;
    if (leadMs - lastLeadMs > maxDriftMs) sleptMs += leadMs - lastLeadMs;
    lastLeadMs = leadMs;
    return awakeMs + sleptMs;
  }

  function setTimer(callback: () => void, delayMs: number, background?: boolean): () => void {
    const cancel = (): void => {
      timers.delete(fire);
      cancelHostTimer();
    };
    const fire = (): void => {
      cancel();
      callback();
    };
    const cancelHostTimer = systemClock.setTimer(fire, delayMs, background);
    const dueAt = now() + delayMs;
    timers.set(fire, dueAt);
    quietUntil = Math.min(quietUntil, dueAt);
    return cancel;
  }

  function catchUp(): void {
    const time = now();
    if (time < quietUntil) return;
    quietUntil = Infinity;
    // A copy, so that a timer which sets itself again cannot keep this loop going.
    for (const [fire, dueAt] of new Map(timers)) {
      if (dueAt > time) quietUntil = Math.min(quietUntil, dueAt);
      else if (timers.has(fire)) fire();
    }
  }

  return { ...systemClock, now, setTimer, nextTask, catchUp };
}
