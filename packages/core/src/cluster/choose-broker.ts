// Brokers for requests that belong to no partition or group.

import { KafkaError } from "../base/kafka-error.ts";
import { limitPatience } from "../connection/patience.ts";
import type { Broker } from "./broker.ts";
import type { Cluster } from "./cluster.ts";
import type { Attempt } from "./client-context.ts";

export async function brokerById(
  cluster: Cluster,
  nodeId: number,
  { signal, isRetry }: Attempt,
): Promise<Broker> {
  if (isRetry || !cluster.pool.byId(nodeId)) await cluster.metadata.refresh([], { signal });
  const broker = cluster.pool.byId(nodeId);
  if (broker) return broker;
  const live = [...cluster.pool.nodes.keys()].join(", ");
  const message = `No live broker has the id ${nodeId}. The cluster lists: ${live}.`;
  const error = new KafkaError("BROKER_NOT_AVAILABLE", message, { retriable: true });
  throw limitPatience(error, cluster.settings.timeouts.firstContactMs);
}

/** A broker that is answering, for a request that may go anywhere but must go only once. */
export async function anyBroker(cluster: Cluster, { signal, isRetry }: Attempt): Promise<Broker> {
  const best = cluster.pool.candidates()[0]!;
  if (!isRetry && best.reached && best.connection()) return best;
  await cluster.metadata.refresh([], { signal });
  return cluster.pool.candidates()[0]!;
}

/** Under KRaft this is any broker, which forwards to the real controller. */
export async function findController(
  cluster: Cluster,
  { signal, isRetry }: Attempt,
): Promise<Broker> {
  const { metadata, pool } = cluster;
  if (isRetry || !pool.byId(metadata.controllerId)) await metadata.refresh([], { signal });
  // Brokers before 0.10 name no controller, and have no request that needs one.
  return pool.byId(metadata.controllerId) ?? pool.candidates()[0]!;
}
