import { systemClock, type Clock } from "#core/base/clock.ts";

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

export function pageClock(): Clock {
  return { ...systemClock, nextTask };
}
