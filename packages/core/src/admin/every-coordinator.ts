import { KafkaError } from "../base/kafka-error.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { scopeOf, type AdminContext } from "./admin-context.ts";

export interface Listing<Entry> {
  /** Completes "Could not …". */
  action: string;
  /** The internal topic whose partitions' leaders are the coordinators. */
  topic: string;
  ask(this: void, broker: Broker, signal: AbortSignal): Promise<Entry[]>;
  idOf(this: void, entry: Entry): string;
}

/**
 * Joins what every broker coordinates, sorted by id. While a coordinator moves, its entries can be
 * in two answers or in none, so a round counts only if no leader changed during it.
 */
export function listAcrossCoordinators<Entry>(
  context: AdminContext,
  { action, topic, ask, idOf }: Listing<Entry>,
  options: WaitOptions,
): Promise<Entry[]> {
  const { cluster } = context;
  return cluster.operate(action, scopeOf(context, options), async ({ signal }) => {
    const before = await describeLeadership(cluster, topic, signal);
    const brokers = Array.from(cluster.pool.nodes.keys(), (nodeId) => cluster.pool.byId(nodeId)!);
    const answers = await Promise.all(brokers.map((broker) => ask(broker, signal)));
    if (before !== (await describeLeadership(cluster, topic, signal)))
      throw notAvailable("A coordinator moved while the brokers were being asked.");
    const byId = new Map(answers.flat().map((entry) => [idOf(entry), entry]));
    return [...byId.keys()].sort().map((id) => byId.get(id)!);
  });
}

/** Empty if the topic is not made yet, or is hidden from this user. */
async function describeLeadership(
  cluster: Cluster,
  topic: string,
  signal: AbortSignal,
): Promise<string> {
  const { topics } = await cluster.metadata.refresh([topic], { signal });
  const partitions = topics.find(({ name }) => name === topic)?.partitions ?? [];
  const orphan = partitions.find(({ leaderId }) => leaderId < 0);
  if (orphan) {
    throw notAvailable(
      `Partition ${orphan.partitionIndex} of ${topic} has no leader, so a list would be incomplete.`,
    );
  }
  return partitions
    .map((each) => `${each.partitionIndex}:${each.leaderId}:${each.leaderEpoch}`)
    .sort()
    .join();
}

function notAvailable(message: string): KafkaError {
  return new KafkaError("COORDINATOR_NOT_AVAILABLE", message, { retriable: true });
}
