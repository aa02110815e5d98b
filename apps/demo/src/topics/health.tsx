import type { PartitionDescription } from "isokafka";
import type { VNode } from "preact";

export function Health({ partitions }: { partitions: PartitionDescription[] }): VNode {
  if (partitions.some(({ leader }) => leader === null))
    return <span class="badge danger">No leader</span>;
  if (partitions.some(({ replicas, inSyncReplicas }) => inSyncReplicas.length < replicas.length))
    return <span class="badge warning">Under-replicated</span>;
  return <span class="badge good">In sync</span>;
}
