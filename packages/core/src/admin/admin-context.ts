import { quote } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { invalidOption } from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { OperationOptions } from "../cluster/client-context.ts";

export interface AdminContext {
  readonly cluster: Cluster;
  /** Aborts when the admin closes. */
  readonly closed: AbortSignal;
}

/** Ends an operation on the caller's signal, or when the admin closes. */
export function scopeOf(context: AdminContext, options: WaitOptions): OperationOptions {
  return { signal: [options.signal, context.closed] };
}

/** How long a broker may hold a change while it takes effect, leaving time for its answer to arrive. */
export function brokerTimeoutMs(cluster: Cluster): number {
  return Math.ceil(Math.min(cluster.settings.timeouts.requestMs * 0.8, 0x7fffffff));
}

/**
 * For a field whose absence makes a change reach further. One that is there but `undefined` counts
 * as left out, as everywhere, but is more likely a variable that was never set. `effect` completes
 * "so …".
 */
export function warnIfUndefined<Given extends object>(
  { cluster }: AdminContext,
  given: Given,
  field: keyof Given & string,
  path: string,
  effect: string,
): void {
  if (!(field in given) || given[field] !== undefined) return;
  const message = `${path}.${field} is undefined, so ${effect}. If you mean that, leave the field out.`;
  cluster.settings.events.warn(invalidOption(message));
}

/** Replies name items rather than number them, so one request cannot hold the same item twice. */
export function checkDistinct(names: readonly string[], caller: string): void {
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(name))
      throw new KafkaError("INVALID_ARGUMENT", `${caller} was given ${quote(name)} twice.`);
    seen.add(name);
  }
}
