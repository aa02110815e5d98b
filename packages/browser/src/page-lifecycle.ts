// A socket that died with the network or during sleep still reads as open, and says nothing.

import { ignore } from "#core/base/waiting.ts";
import { inspectContext, type Client } from "#core/client/client.ts";
import type { PageClock } from "./page-clock.ts";

/** How long a doubted connection may stay silent, beyond any wait that its request allows. */
const graceMs = 3000;
const pulseMs = 1000;
/** A pulse this late means that the device slept or the page was frozen. */
const absenceMs = 5000;

/** Listens only while the client has or wants connections, so that an unused one can be collected. */
export function followPageLifecycle(client: Client, clock: PageClock): void {
  const { healthChecks } = inspectContext(client, "createClient");
  let stopPulse = ignore;

  // Going offline proves nothing: a bridge on loopback still answers. So it is the reply that decides.
  function doubt(): void {
    for (const check of healthChecks) check(graceMs);
  }

  function pulse(): void {
    const setAt = clock.now();
    const beat = (): void => {
      pulse();
      if (clock.now() - setAt > absenceMs) doubt();
      clock.catchUp();
    };
    stopPulse = clock.setTimer(beat, pulseMs, true);
  }

  client.on("status", ({ status }) => {
    const isActive = status !== "idle" && status !== "closed";
    stopPulse();
    if (isActive) pulse();
    for (const name of ["online", "offline"]) {
      // Workers have these events too. A server that renders the page has no such methods.
      globalThis[isActive ? "addEventListener" : "removeEventListener"]?.(name, doubt);
    }
  });
  // Replies arrive on time in a hidden tab. This one is still being read, hence the microtask.
  client.on("request", () => queueMicrotask(clock.catchUp));
  // Every connection goes the same way to the bridge, so one that fell silent speaks for the rest.
  client.on("disconnect", ({ error }) => error?.code === "TIMED_OUT" && queueMicrotask(doubt));
}
