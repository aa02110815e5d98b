import { describePartition } from "../base/describe.ts";
import { keyOf, partitionKey, placeOf, type PartitionOffset } from "../base/topic-partition.ts";
import { byTopic } from "../base/grouping.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { OperationOptions } from "../cluster/client-context.ts";
import { omitted, type Outcome } from "../cluster/outcome.ts";
import { settleEach, toLeaders } from "../cluster/routing.ts";
import { brokerError } from "../protocol/errors.ts";
import { DeleteRecords } from "../protocol/generated/delete-records.ts";
import { brokerTimeoutMs } from "./admin-context.ts";

/** Deletes what lies before each offset, and gives each partition's new first offset. */
export function deleteRecordsBefore(
  cluster: Cluster,
  cuts: readonly PartitionOffset[],
  scope: OperationOptions,
): Promise<Outcome<PartitionOffset>[]> {
  return settleEach<PartitionOffset, PartitionOffset>(
    cluster,
    "delete records",
    cuts,
    toLeaders(cluster),
    async (broker, group, { signal }) => {
      const topics = byTopic(group, (name, each) => ({
        name,
        partitions: each.map(({ partition, offset }) => ({ partitionIndex: partition, offset })),
      }));
      const needs = { version: 0, feature: "Deleting records" };
      const reply = await broker.send(
        DeleteRecords,
        { topics, timeoutMs: brokerTimeoutMs(cluster) },
        { signal, needs },
      );
      const answers = new Map(
        reply.topics.flatMap(({ name, partitions }) =>
          partitions.map((answer) => [partitionKey(name, answer.partitionIndex), answer]),
        ),
      );
      return group.map((cut) => {
        const answer = answers.get(keyOf(cut));
        if (!answer) return omitted(broker, describePartition(cut));
        if (answer.errorCode === 0) return { ...placeOf(cut), offset: answer.lowWatermark };
        return brokerError(answer.errorCode, "delete records of", {
          ...placeOf(cut),
          offset: cut.offset,
          broker: broker.name,
        });
      });
    },
    scope,
  );
}
