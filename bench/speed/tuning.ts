// Peers read up to twice as fast with less in each fetch, and the best size depends on the records.

import { runOnce, type Bench } from "./run-once.ts";
import type { Runner, Workload } from "./workloads.ts";

/** Confluent's client fetches on threads of its own, and the size makes no difference to it. */
const tunable: readonly Runner[] = ["kafka-ts", "platformatic", "kafkajs"];
const kibibytesToTry = [32, 48, 128, 1000];
const likelyBest = 48;

/** A peer's fastest fetch size for each partition, in KiB, from one trial run of each. */
export async function tune(
  bench: Bench,
  workload: Workload,
  runner: Runner,
  isQuick: boolean,
): Promise<number | undefined> {
  if (workload.task.kind !== "consume" || workload.isUntuned || !tunable.includes(runner))
    return undefined;
  if (isQuick) return likelyBest;
  let best = { kibibytes: likelyBest, rate: 0 };
  for (const kibibytes of kibibytesToTry) {
    const { recordsPerSecond: rate = 0 } = await runOnce(bench, workload, runner, kibibytes);
    if (rate > best.rate) best = { kibibytes, rate };
  }
  return best.kibibytes;
}
