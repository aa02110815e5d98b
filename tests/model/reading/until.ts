import { setTimeout as sleep } from "node:timers/promises";

/** Long enough for a busy machine, since running out of it counts as a fault. */
export const patienceMs = Number(process.env.ISOKAFKA_MODEL_PATIENCE_MS ?? 20_000);

/** Waits until `check` gives something and does not throw. */
export async function until(what, check) {
  const endsAt = Date.now() + patienceMs;
  for (let delayMs = 2; ; delayMs = Math.min(delayMs * 2, 100)) {
    let failure = new Error(`Gave up waiting for ${what}.`);
    try {
      if (await check()) return;
    } catch (error) {
      failure = error;
    }
    if (Date.now() > endsAt) throw failure;
    await sleep(delayMs);
  }
}
