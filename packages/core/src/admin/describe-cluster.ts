import { libraryVersion } from "../base/version.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { anyBroker } from "../cluster/choose-broker.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Versions } from "../connection/versions.ts";
import { ApiVersions, type ApiVersionsResponse } from "../protocol/generated/api-versions.ts";
import { DescribeCluster } from "../protocol/generated/describe-cluster.ts";
import { DescribeQuorum } from "../protocol/generated/describe-quorum.ts";
import { Metadata } from "../protocol/generated/metadata.ts";
import { scopeOf, type AdminContext } from "./admin-context.ts";
import { checkOptions, refusalIn, throwIfRefused } from "./calls.ts";
import { operationsIn, type AclOperation } from "./enumerations.ts";

export interface ClusterBroker {
  nodeId: number;
  host: string;
  port: number;
  rack: string | null;
}

export interface ClusterDescription {
  /** `null` before Kafka 0.10.1. */
  id: string | null;
  /**
   * The active controller, which under KRaft need not be one of `brokers`. `null` before Kafka 0.10,
   * and under KRaft for a user who may not describe the cluster.
   */
  controllerId: number | null;
  /** Those that are alive, by node id. */
  brokers: ClusterBroker[];
  /** What this user may do to the cluster as a whole. `null` before Kafka 2.3. */
  authorizedOperations: AclOperation[] | null;
  /** The level in force for each feature, such as `metadata.version`. Empty before Kafka 2.7. */
  features: Record<string, number>;
}

export async function describeCluster(
  context: AdminContext,
  options: WaitOptions = {},
): Promise<ClusterDescription> {
  checkOptions("describeCluster", options, {});
  const { cluster } = context;
  return cluster.operate("describe the cluster", scopeOf(context, options), async ({ signal }) => {
    const metadata = await cluster.metadata.refresh([], { signal });
    const broker = await anyBroker(cluster, { signal, isRetry: false });
    const { versions } = await broker.connect(undefined, signal);
    const isKraft = versions.highest(DescribeQuorum) >= 0;
    const [controllerId, authorizedOperations, features] = await Promise.all([
      isKraft ? askQuorumLeader(cluster, broker, signal) : metadata.controllerId,
      askOperations(cluster, broker, versions, signal),
      askFeatures(cluster, broker, versions, signal),
    ]);
    return {
      id: metadata.clusterId,
      controllerId: controllerId < 0 ? null : controllerId,
      brokers: metadata.brokers
        .map(({ nodeId, host, port, rack }) => ({ nodeId, host, port, rack }))
        .sort((left, right) => left.nodeId - right.nodeId),
      authorizedOperations,
      features,
    };
  });
}

/** Under KRaft, metadata names a broker at random in place of the controller. */
async function askQuorumLeader(
  cluster: Cluster,
  broker: Broker,
  signal: AbortSignal,
): Promise<number> {
  const topics = [{ topicName: "__cluster_metadata", partitions: [{ partitionIndex: 0 }] }];
  const reply = await broker.send(DescribeQuorum, { topics }, { signal });
  const log = reply.topics[0]?.partitions[0];
  const refusal = refusalIn(cluster, broker, log ?? reply, "name the controller");
  if (refusal?.retriable) throw refusal;
  return refusal ? -1 : (log?.leaderId ?? -1);
}

async function askOperations(
  cluster: Cluster,
  broker: Broker,
  versions: Versions,
  signal: AbortSignal,
): Promise<AclOperation[] | null> {
  const body = { includeClusterAuthorizedOperations: true };
  if (versions.highest(DescribeCluster) >= 0) {
    const reply = await broker.send(DescribeCluster, body, { signal });
    throwIfRefused(cluster, broker, reply, "describe the cluster");
    return operationsIn(reply.clusterAuthorizedOperations);
  }
  if (versions.highest(Metadata, 10) < 8) return null;
  const reply = await broker.send(Metadata, { ...body, topics: [] }, { signal, maxVersion: 10 });
  return operationsIn(reply.clusterAuthorizedOperations);
}

/** The connection knows them too, but only as they were when it opened. */
async function askFeatures(
  cluster: Cluster,
  broker: Broker,
  versions: Versions,
  signal: AbortSignal,
): Promise<Record<string, number>> {
  if (versions.highest(ApiVersions) < 3) return {};
  const { finalizedFeatures } = await askVersions(cluster, broker, signal);
  return Object.fromEntries(finalizedFeatures.map((each) => [each.name, each.maxVersionLevel]));
}

export async function askVersions(
  cluster: Cluster,
  broker: Broker,
  signal: AbortSignal,
): Promise<ApiVersionsResponse> {
  const reply = await broker.send(
    ApiVersions,
    { clientSoftwareName: "isokafka", clientSoftwareVersion: libraryVersion },
    { signal, needs: { version: 0, feature: "Asking a broker for its versions" } },
  );
  throwIfRefused(cluster, broker, reply, "list its versions");
  return reply;
}
