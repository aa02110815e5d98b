// Looking inside a client. These are functions so that a bundle without them pays nothing.

import { KafkaError } from "../base/kafka-error.ts";
import { aListOf, aName, anInteger, isObject, waitOptionsRule } from "../base/options.ts";
import { aTopicPartition, type TopicPartition } from "../base/topic-partition.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { formatAddress, parseAddresses } from "../connection/address.ts";
import type { RecentError } from "../connection/events.ts";
import type { VersionRange } from "../connection/versions.ts";
import { apiNames, type ApiName } from "../protocol/generated/api-names.ts";
import { Metadata } from "../protocol/generated/metadata.ts";
import type { Client } from "./client.ts";
import { clusterOf, inspectClient } from "./cluster-of.ts";

export interface BrokerSnapshot {
  /** `host:port`. */
  address: string;
  /** Absent for a seed that no broker advertises. */
  nodeId?: number;
  rack?: string;
  /** Whether it was given in `brokers`. */
  isSeed: boolean;
  /** Open connections. Each reader and consumer has some of its own. */
  connections: number;
  lastError?: KafkaError;
  /** What it speaks, after any caps. Versions belong to a connection, so this needs one. */
  versions?: Partial<Record<ApiName, VersionRange>>;
}

/** The brokers that the client knows of now. It sends nothing. */
export function inspectBrokers(client: Client): BrokerSnapshot[] {
  const { pool } = inspectClient(client, "inspectBrokers");
  return pool.brokers.map((broker) => {
    const node = [...pool.nodes.values()].find(({ nodeId }) => pool.byId(nodeId) === broker);
    const { connections, isSeed, lastError } = broker;
    const ranges =
      connections[0] && [...connections[0].versions.ranges].filter(([key]) => key in apiNames);
    return {
      address: broker.name,
      nodeId: node?.nodeId,
      rack: node?.rack ?? undefined,
      isSeed,
      connections: connections.length,
      lastError,
      versions:
        ranges && Object.fromEntries(ranges.map(([key, range]) => [apiNames[key], { ...range }])),
    };
  });
}

function findBroker(cluster: Cluster, wanted: number | string, caller: string): Broker | undefined {
  if (typeof wanted !== "string") {
    anInteger(0)(wanted, `${caller}: broker`);
    return cluster.pool.byId(wanted);
  }
  const name = formatAddress(parseAddresses(wanted, `${caller}: broker`)[0]!);
  return cluster.pool.brokers.find((broker) => broker.name.toLowerCase() === name);
}

function unknownBroker(wanted: number | string): KafkaError {
  return new KafkaError(
    "BROKER_NOT_AVAILABLE",
    `The cluster lists no broker ${JSON.stringify(wanted)}.`,
  );
}

/** Tries one broker, by node id or address, once. Gives the round trip, or rejects with what went wrong. */
export async function pingBroker(
  client: Client,
  broker: number | string,
  options: WaitOptions = {},
): Promise<{ roundTripMs: number }> {
  const cluster = clusterOf(client, "pingBroker");
  waitOptionsRule(options, "pingBroker: options");
  if (!findBroker(cluster, broker, "pingBroker")) await refreshMetadata(client, [], options);
  const found = findBroker(cluster, broker, "pingBroker");
  if (!found) throw unknownBroker(broker);

  await found.connect(undefined, options.signal);
  const { clock } = cluster.settings;
  const startedAt = clock.now();
  // Unlike ApiVersions, Metadata is answered only once SASL is done.
  await found.send(Metadata, { topics: [] }, options);
  return { roundTripMs: clock.now() - startedAt };
}

/** Closes the connections to one broker. What was in flight is retried on new ones. */
export function disconnectBroker(client: Client, broker: number | string): void {
  const found = findBroker(clusterOf(client, "disconnectBroker"), broker, "disconnectBroker");
  if (!found) throw unknownBroker(broker);
  found.disconnect();
}

/** The last 100 errors that were retried, warned of or ended a connection, oldest first. */
export function recentErrors(client: Client): RecentError[] {
  return [...inspectClient(client, "recentErrors").settings.events.recentErrors];
}

export function clearRecentErrors(client: Client): void {
  inspectClient(client, "clearRecentErrors").settings.events.recentErrors.length = 0;
}

/** Looks up the brokers and `topics` now. Default: every topic. */
export async function refreshMetadata(
  client: Client,
  topics?: readonly string[],
  options: WaitOptions = {},
): Promise<void> {
  const cluster = clusterOf(client, "refreshMetadata");
  if (topics !== undefined) aListOf(aName, true)(topics, "refreshMetadata: topics");
  waitOptionsRule(options, "refreshMetadata: options");
  await cluster.operate("refresh metadata", options, ({ signal }) =>
    cluster.metadata.refresh(topics ?? "all", { signal }),
  );
}

/** Asks a broker whether a topic, or one partition of it, exists. It never creates one. */
export async function topicExists(
  client: Client,
  topic: string | TopicPartition,
  options: WaitOptions = {},
): Promise<boolean> {
  const { metadata } = clusterOf(client, "topicExists");
  (isObject(topic) ? aTopicPartition : aName)(topic, "topicExists: topic");
  const { topic: name, partition } = typeof topic === "string" ? { topic, partition: 0 } : topic;
  await refreshMetadata(client, [name], options);
  const problem = metadata.problemWith(name);
  if (!problem) return partition < metadata.topic(name)!.partitions.length;
  if (problem.code === "UNKNOWN_TOPIC_OR_PARTITION" || problem.code === "INVALID_TOPIC_EXCEPTION")
    return false;
  if (problem.code === "LEADER_NOT_AVAILABLE" && partition === 0) return true;
  throw problem;
}
