import type { KafkaError } from "../base/kafka-error.ts";
import { throwIfAborted, type Condition } from "../base/waiting.ts";
import type { Clock } from "../base/clock.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { MemberIdentity } from "../cluster/commit-offsets.ts";
import type { Fetcher } from "../fetch/fetcher.ts";
import type { ConsumerSettings } from "./consumer-options.ts";
import type { TopicWatch } from "./membership/topic-watch.ts";

/** What the parts of one consumer share. */
export interface GroupContext {
  readonly cluster: Cluster;
  readonly settings: ConsumerSettings;
  readonly fetcher: Fetcher;
  readonly watch: TopicWatch;
  /** The member as the coordinator last knew it. */
  identity(): MemberIdentity;
  /** Ends the consumer, and every loop on it, with this error. */
  fail(error: KafkaError): void;
}

/**
 * Waits until `dueAt`, or until `isDone`. It looks at the clock whenever `changes` is notified, as
 * it is by every fetch reply, so it keeps time even where a hidden tab's timers do not.
 */
export async function pauseUntil(
  clock: Clock,
  changes: Condition,
  dueAt: number,
  signal: AbortSignal,
  isDone = (): boolean => false,
): Promise<void> {
  let hasRung = false;
  const ring = (): void => {
    hasRung = true;
    changes.notify();
  };
  const cancel = clock.setTimer(ring, dueAt - clock.now());
  try {
    throwIfAborted(signal);
    while (!hasRung && clock.now() < dueAt && !isDone()) await changes.wait(signal);
  } finally {
    cancel();
  }
}
