// Which replica leads a partition, and which brokers hold its replicas.

import { aBoolean, aListOf, aName, anInteger, oneOf, shaped } from "../base/options.ts";
import {
  aPartitionNumber,
  keyOf,
  placeOf,
  type TopicPartition,
  type PartitionSelection,
} from "../base/topic-partition.ts";
import { byTopic } from "../base/grouping.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Outcome } from "../cluster/outcome.ts";
import { settleEach, toController } from "../cluster/routing.ts";
import { AlterPartitionReassignments } from "../protocol/generated/alter-partition-reassignments.ts";
import { ElectLeaders } from "../protocol/generated/elect-leaders.ts";
import { ListPartitionReassignments } from "../protocol/generated/list-partition-reassignments.ts";
import { brokerTimeoutMs, checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import {
  callController,
  checkOptions,
  readPartitions,
  refusalIn,
  throwIfRefused,
} from "./calls.ts";
import { allOrThrow } from "./item-results.ts";
import { forSelection, inPartitionOrder } from "./partition-selection.ts";

export interface ElectLeadersOptions extends WaitOptions {
  /**
   * `"preferred"` hands each partition to its first replica. `"unclean"` gives a leaderless
   * partition to any live replica, which may lose records, and needs Kafka 2.4. Default `"preferred"`.
   */
  type?: "preferred" | "unclean";
}

export interface Election extends TopicPartition {
  /** False when it had the right leader already. */
  elected: boolean;
}

export interface Reassignment extends TopicPartition {
  /** Node ids, the preferred leader first. */
  replicas: readonly number[];
}

export interface ReassignPartitionsOptions extends WaitOptions {
  /** `false` refuses a list that is longer or shorter than the present one, and needs Kafka 4.1. Default `true`. */
  allowReplicationFactorChange?: boolean;
}

export interface CancelledReassignment extends TopicPartition {
  /** False when none was under way. */
  cancelled: boolean;
}

export interface OngoingReassignment extends TopicPartition {
  /** The old and the new together. */
  replicas: number[];
  addingReplicas: number[];
  removingReplicas: number[];
}

const electionNotNeeded = 84;
const noReassignment = 85;

export async function electLeaders(
  context: AdminContext,
  partitions: PartitionSelection,
  options: ElectLeadersOptions = {},
): Promise<Election[]> {
  checkOptions("electLeaders", options, { type: oneOf("preferred", "unclean") });
  const { cluster } = context;
  const electionType = Number(options.type === "unclean");
  const needs = electionType
    ? { version: 1, feature: "An unclean election" }
    : { version: 0, feature: "Electing leaders" };

  return forSelection(context, "electLeaders", partitions, options, (places) =>
    settleEach<TopicPartition, Election>(
      cluster,
      "elect leaders",
      places,
      toController(cluster),
      async (broker, items, { signal }) => {
        const topicPartitions = byTopic(items, (topic, own) => ({
          topic,
          partitions: own.map(({ partition }) => partition),
        }));
        const body = { electionType, topicPartitions, timeoutMs: brokerTimeoutMs(cluster) };
        const reply = await broker.send(ElectLeaders, body, { signal, needs });
        throwIfRefused(cluster, broker, reply, "elect leaders");
        const topics = reply.replicaElectionResults.map(({ topic, partitionResult }) => ({
          name: topic,
          partitions: partitionResult.map((each) => ({
            ...each,
            partitionIndex: each.partitionId,
          })),
        }));
        return readPartitions(broker, items, topics, (answer, place) => {
          if (answer.errorCode === electionNotNeeded) return { ...place, elected: false };
          const refusal = refusalIn(cluster, broker, answer, "elect a leader for", place);
          return refusal ?? { ...place, elected: true };
        });
      },
      scopeOf(context, options),
    ),
  );
}

export async function reassignPartitions(
  context: AdminContext,
  reassignments: readonly Reassignment[],
  options: ReassignPartitionsOptions = {},
): Promise<TopicPartition[]> {
  const rules = { topic: aName, partition: aPartitionNumber, replicas: aListOf(anInteger(0)) };
  const aReassignment = shaped<Reassignment>(rules, "topic", "partition", "replicas");
  aListOf(aReassignment, true)(reassignments, "reassignPartitions: reassignments");
  checkOptions("reassignPartitions", options, { allowReplicationFactorChange: aBoolean });
  checkDistinct(reassignments.map(keyOf), "reassignPartitions");
  return allOrThrow(reassignments, await alter(context, reassignments, options, placeOf));
}

export async function cancelReassignments(
  context: AdminContext,
  partitions: PartitionSelection,
  options: WaitOptions = {},
): Promise<CancelledReassignment[]> {
  checkOptions("cancelReassignments", options, {});
  return forSelection(context, "cancelReassignments", partitions, options, (places) =>
    alter(context, places, options, (place, cancelled) => ({ ...place, cancelled })),
  );
}

/** An item without replicas cancels its partition's reassignment. */
function alter<Result>(
  context: AdminContext,
  changes: readonly (TopicPartition & Partial<Reassignment>)[],
  options: ReassignPartitionsOptions,
  toResult: (place: TopicPartition, changed: boolean) => Result,
): Promise<Outcome<Result>[]> {
  const { cluster } = context;
  const { allowReplicationFactorChange = true } = options;
  const needs = allowReplicationFactorChange
    ? { version: 0, feature: "Reassigning partitions" }
    : { version: 1, feature: "allowReplicationFactorChange: false" };
  return settleEach(
    cluster,
    "reassign partitions",
    changes,
    toController(cluster),
    async (broker, items: typeof changes, { signal }) => {
      const topics = byTopic(items, (name, own) => ({
        name,
        partitions: own.map(({ partition, replicas }) => ({ partitionIndex: partition, replicas })),
      }));
      const body = { topics, allowReplicationFactorChange, timeoutMs: brokerTimeoutMs(cluster) };
      const reply = await broker.send(AlterPartitionReassignments, body, { signal, needs });
      throwIfRefused(cluster, broker, reply, "reassign partitions");
      return readPartitions(broker, items, reply.responses, (answer, item) => {
        if (answer.errorCode === noReassignment) return toResult(item, false);
        return refusalIn(cluster, broker, answer, "reassign", item) ?? toResult(item, true);
      });
    },
    scopeOf(context, options),
  );
}

export async function listReassignments(
  context: AdminContext,
  options: WaitOptions = {},
): Promise<OngoingReassignment[]> {
  checkOptions("listReassignments", options, {});
  const { cluster } = context;
  return callController(context, "list reassignments", options, async (broker, signal) => {
    const reply = await broker.send(
      ListPartitionReassignments,
      { timeoutMs: brokerTimeoutMs(cluster) },
      { signal, needs: { version: 0, feature: "Listing reassignments" } },
    );
    throwIfRefused(cluster, broker, reply, "list reassignments");
    return reply.topics
      .flatMap(({ name, partitions }) =>
        partitions.map(({ partitionIndex, replicas, addingReplicas, removingReplicas }) => ({
          topic: name,
          partition: partitionIndex,
          replicas,
          addingReplicas,
          removingReplicas,
        })),
      )
      .sort(inPartitionOrder);
  });
}
