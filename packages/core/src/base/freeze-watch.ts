import type { Clock } from "./clock.ts";

const pulseMs = 1000;

/**
 * Timers that ran out while a process was frozen, as between two calls on Lambda, all fire when it
 * thaws. Returns a function that ends the watch and says whether there was such a gap.
 */
export function watchForFreeze(clock: Clock): () => boolean {
  let beatAt = clock.now();
  let wasFrozen = false;
  let cancel: () => void;
  const check = (): boolean => (wasFrozen ||= clock.now() - beatAt > 2 * pulseMs);
  const beat = (): void => {
    check();
    beatAt = clock.now();
    cancel = clock.setTimer(beat, pulseMs, true);
  };
  beat();
  return () => {
    cancel();
    return check();
  };
}
