import { aBoolean, aListOf, aName } from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Outcome } from "../cluster/outcome.ts";
import { settleEach } from "../cluster/routing.ts";
import type { MetadataResponseTopic } from "../protocol/generated/metadata.ts";
import { zeroUuid } from "../protocol/message.ts";
import { scopeOf, type AdminContext } from "./admin-context.ts";
import { checkOptions, refusalIn } from "./calls.ts";
import { allOrThrow } from "./item-results.ts";
import type { ListTopicsOptions } from "./topics.ts";

export interface PartitionDescription {
  partition: number;
  /** A node id, or `null` while no replica can lead. */
  leader: number | null;
  /** `null` before Kafka 2.1. */
  leaderEpoch: number | null;
  /** Node ids, the preferred leader first. */
  replicas: number[];
  inSyncReplicas: number[];
  /** Always empty before Kafka 1.0. */
  offlineReplicas: number[];
}

export interface TopicDescription {
  name: string;
  /** As Kafka's tools show it. `null` before Kafka 2.8. */
  id: string | null;
  /** Whether it is one of Kafka's own, such as `__consumer_offsets`. */
  internal: boolean;
  /** In order, from 0. */
  partitions: PartitionDescription[];
  /** The partitions that have a leader to write to. */
  writablePartitions: number[];
}

const unknownTopic = 3;

export async function describeTopics(
  context: AdminContext,
  names?: readonly string[],
  options: ListTopicsOptions = {},
): Promise<TopicDescription[]> {
  if (names !== undefined) aListOf(aName, true)(names, "describeTopics: names");
  checkOptions("describeTopics", options, { includeInternal: aBoolean });
  if (names) return allOrThrow(names, await lookUpTopics(context, names, options));

  const { cluster } = context;
  const { topics } = await cluster.operate(
    "describe topics",
    scopeOf(context, options),
    ({ signal }) => cluster.metadata.refresh("all", { signal }),
  );
  return topics
    .filter((topic) => topic.name !== null && topic.errorCode !== unknownTopic)
    .filter((topic) => options.includeInternal || !topic.isInternal)
    .map(toDescription)
    .sort((left, right) => (left.name < right.name ? -1 : 1));
}

export function lookUpTopics(
  context: AdminContext,
  names: readonly string[],
  options: WaitOptions,
): Promise<Outcome<TopicDescription>[]> {
  const { cluster } = context;
  return settleEach<string, TopicDescription>(
    cluster,
    "describe topics",
    names,
    // Metadata picks its own broker, so this one only keeps the names together.
    async (pending) => pending.map(() => cluster.pool.brokers[0]!),
    async (_, pending, { signal }) => {
      const { topics } = await cluster.metadata.refresh(pending, { signal });
      const answers = new Map(topics.map((answer) => [answer.name, answer]));
      return pending.map((topic) => {
        const answer = answers.get(topic);
        const status = answer ?? { errorCode: unknownTopic };
        const refusal = refusalIn(cluster, undefined, status, "describe the topic", { topic });
        return refusal ?? toDescription(answer!);
      });
    },
    scopeOf(context, options),
  );
}

function toDescription(topic: MetadataResponseTopic): TopicDescription {
  const partitions = topic.partitions
    .map((each) => ({
      partition: each.partitionIndex,
      leader: each.leaderId < 0 ? null : each.leaderId,
      leaderEpoch: each.leaderEpoch < 0 ? null : each.leaderEpoch,
      // A reply is shared by all who asked at the same time.
      replicas: [...each.replicaNodes],
      inSyncReplicas: [...each.isrNodes],
      offlineReplicas: [...each.offlineReplicas],
    }))
    .sort((left, right) => left.partition - right.partition);
  return {
    name: topic.name!,
    id: topic.topicId === zeroUuid ? null : topic.topicId,
    internal: topic.isInternal,
    partitions,
    writablePartitions: partitions
      .filter(({ leader }) => leader !== null)
      .map(({ partition }) => partition),
  };
}
