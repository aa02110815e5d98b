import type { Cluster } from "./cluster.ts";
import type { OperationOptions } from "./client-context.ts";
import { askOffsets, type FoundOffset, type OffsetQuery } from "./list-offsets.ts";
import type { Outcome } from "./outcome.ts";
import { settleEach, toLeaders } from "./routing.ts";

/** Asks each partition's leader, with retries. */
export function lookUpOffsets(
  cluster: Cluster,
  queries: OffsetQuery[],
  readCommitted: boolean,
  options: OperationOptions,
): Promise<Outcome<FoundOffset>[]> {
  return settleEach<OffsetQuery, FoundOffset>(
    cluster,
    "look up offsets",
    queries,
    toLeaders(cluster),
    (broker, group, { signal }) => askOffsets(cluster, broker, group, readCommitted, signal),
    options,
  );
}
