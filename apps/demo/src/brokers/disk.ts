import { AdminError, type BrokerLogDirectories, type StoredReplica } from "isokafka";
import { whyNoCluster } from "../app/policy.ts";
import type { Session } from "../app/session.ts";

/** Sizes are an extra, so a broker that refuses or is down gives none and fails nothing. */
export async function loadDisks(
  { admin, policy }: Session,
  signal: AbortSignal,
): Promise<BrokerLogDirectories[]> {
  if (whyNoCluster(policy, "")) return [];
  return admin
    .describeLogDirectories(undefined, { signal })
    .catch((error: unknown) =>
      error instanceof AdminError
        ? error.results.flatMap((each) => (each.ok ? [each.value as BrokerLogDirectories] : []))
        : [],
    );
}

export const replicasOn = (disks: readonly BrokerLogDirectories[]): StoredReplica[] =>
  disks.flatMap(({ directories }) => directories.flatMap(({ replicas }) => replicas));

export const bytesOf = (replicas: readonly StoredReplica[]): number =>
  replicas.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);

/** The bytes of all replicas, for each name that `nameOf` gives. */
export function sizesBy<Name>(
  disks: readonly BrokerLogDirectories[],
  nameOf: (replica: StoredReplica) => Name,
): Map<Name, number> {
  const sizes = new Map<Name, number>();
  for (const replica of replicasOn(disks))
    sizes.set(nameOf(replica), (sizes.get(nameOf(replica)) ?? 0) + replica.sizeBytes);
  return sizes;
}
