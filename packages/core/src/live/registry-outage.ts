import { KafkaError } from "../base/kafka-error.ts";
import { sleep } from "../base/waiting.ts";
import type { ClientContext } from "../cluster/client-context.ts";

/** A table or a store has no next loop, so it tries again itself. Throws what is not such an outage. */
export async function waitOutRegistry(
  { settings }: ClientContext,
  thrown: unknown,
  signal: AbortSignal,
): Promise<void> {
  if (!(thrown instanceof KafkaError && thrown.code === "REGISTRY_UNAVAILABLE" && thrown.retriable))
    throw thrown;
  settings.events.warn(thrown);
  await sleep(settings.clock, settings.retry.maxBackoffMs, signal);
}
