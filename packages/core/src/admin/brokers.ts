import { aListOf, anInteger } from "../base/options.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import { apiNames } from "../protocol/generated/api-names.ts";
import type { ApiVersionsResponseApiVersion } from "../protocol/generated/api-versions.ts";
import { DescribeLogDirs } from "../protocol/generated/describe-log-dirs.ts";
import { compareReleases, firstReleaseWith } from "../protocol/releases.ts";
import { releaseHistory } from "../protocol/release-history.ts";
import { checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import { callEach, checkOptions, throwIfRefused, toNodes } from "./calls.ts";
import { askVersions } from "./describe-cluster.ts";
import { inPartitionOrder } from "./partition-selection.ts";

export interface BrokerDescription {
  nodeId: number;
  /**
   * Brokers do not report their software's version. This is the oldest Kafka release that speaks
   * all that the broker offers, such as `"3.9"`; the real one may be later, or not Kafka at all.
   */
  estimatedRelease: string;
  /** By name, such as `Fetch`. An API newer than this client is listed under its number. */
  apiVersions: Record<string, { min: number; max: number }>;
  /** The levels that it could run. Empty before Kafka 2.7. */
  supportedFeatures: Record<string, { min: number; max: number }>;
}

export interface StoredReplica extends TopicPartition {
  sizeBytes: number;
  /** In offsets: behind the high watermark or, for a future replica, behind the current one. */
  lag: bigint;
  /** Whether it is a copy being made, which will replace the one in another directory. */
  future: boolean;
}

export interface LogDirectory {
  path: string;
  /** False after a disk failure. */
  online: boolean;
  /** Of its whole volume. `null` before Kafka 3.3. */
  totalBytes: number | null;
  /** Of its whole volume. `null` before Kafka 3.3. */
  usableBytes: number | null;
  replicas: StoredReplica[];
}

export interface BrokerLogDirectories {
  nodeId: number;
  directories: LogDirectory[];
}

const clusterUnauthorized = 31;

/** Asks each of `nodeIds`, or else every live broker. */
async function callBrokers<Result>(
  context: AdminContext,
  caller: string,
  nodeIds: readonly number[] | undefined,
  options: WaitOptions,
  ask: (broker: Broker, signal: AbortSignal) => Promise<Result>,
): Promise<({ nodeId: number } & Result)[]> {
  if (nodeIds !== undefined) aListOf(anInteger(0), true)(nodeIds, `${caller}: nodeIds`);
  checkOptions(caller, options, {});
  checkDistinct(nodeIds?.map(String) ?? [], caller);
  const { cluster } = context;
  nodeIds ??= await cluster.operate("list brokers", scopeOf(context, options), async (attempt) => {
    const { brokers } = await cluster.metadata.refresh([], attempt);
    return brokers.map(({ nodeId }) => nodeId).sort((left, right) => left - right);
  });
  return callEach(
    context,
    "describe brokers",
    nodeIds,
    options,
    toNodes(cluster, (nodeId) => nodeId),
    async (broker, ids, { signal }) => {
      const result = await ask(broker, signal);
      return ids.map((nodeId) => ({ nodeId, ...result }));
    },
  );
}

export function describeBrokers(
  context: AdminContext,
  nodeIds?: readonly number[],
  options: WaitOptions = {},
): Promise<BrokerDescription[]> {
  const rangeOf = (each: { minVersion: number; maxVersion: number }) => ({
    min: each.minVersion,
    max: each.maxVersion,
  });
  return callBrokers(context, "describeBrokers", nodeIds, options, async (broker, signal) => {
    const { apiKeys, supportedFeatures } = await askVersions(context.cluster, broker, signal);
    return {
      estimatedRelease: estimateRelease(apiKeys),
      apiVersions: Object.fromEntries(
        apiKeys.map((each) => [apiNames[each.apiKey] ?? each.apiKey, rangeOf(each)]),
      ),
      supportedFeatures: Object.fromEntries(
        supportedFeatures.map((each) => [each.name, rangeOf(each)]),
      ),
    };
  });
}

/** What a broker lacks says nothing, since that depends on its mode and its settings. */
function estimateRelease(offered: readonly ApiVersionsResponseApiVersion[]): string {
  const newest = releaseHistory.at(-1)![0];
  const releases = offered.flatMap(({ apiKey, maxVersion }) => {
    const name = apiNames[apiKey];
    // Vendors add APIs of their own, which are no sign of a later release.
    return name ? [firstReleaseWith(name, maxVersion) ?? newest] : [];
  });
  return releases.sort(compareReleases).at(-1) ?? releaseHistory[0]![0];
}

export function describeLogDirectories(
  context: AdminContext,
  nodeIds?: readonly number[],
  options: WaitOptions = {},
): Promise<BrokerLogDirectories[]> {
  const toSize = (bytes: bigint): number | null => (bytes < 0n ? null : Number(bytes));
  const needs = { version: 0, feature: "Describing log directories" };
  const caller = "describeLogDirectories";
  return callBrokers(context, caller, nodeIds, options, async (broker, signal) => {
    const reply = await broker.send(DescribeLogDirs, { topics: null }, { signal, needs });
    // Before v3 a refusal is only an empty list, which no running broker could truthfully give.
    const errorCode = reply.errorCode || (reply.results.length === 0 ? clusterUnauthorized : 0);
    throwIfRefused(context.cluster, broker, { errorCode }, "describe its log directories");
    const directories = reply.results.map((directory) => ({
      path: directory.logDir,
      online: directory.errorCode === 0,
      totalBytes: toSize(directory.totalBytes),
      usableBytes: toSize(directory.usableBytes),
      replicas: directory.topics
        .flatMap(({ name, partitions }) =>
          partitions.map((each) => ({
            topic: name,
            partition: each.partitionIndex,
            sizeBytes: Number(each.partitionSize),
            lag: each.offsetLag,
            future: each.isFutureKey,
          })),
        )
        .sort(inPartitionOrder),
    }));
    return { directories };
  });
}
