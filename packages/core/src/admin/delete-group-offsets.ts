import { quote } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { aName } from "../base/options.ts";
import {
  aSelection,
  type TopicPartition,
  type PartitionSelection,
} from "../base/topic-partition.ts";
import { byTopic } from "../base/grouping.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { toCoordinators } from "../cluster/coordinators.ts";
import { settleEach, type Ask } from "../cluster/routing.ts";
import { DeleteShareGroupOffsets } from "../protocol/generated/delete-share-group-offsets.ts";
import { OffsetDelete } from "../protocol/generated/offset-delete.ts";
import { scopeOf, type AdminContext } from "./admin-context.ts";
import { checkOptions, readAnswers, readPartitions, refusalIn, throwIfRefused } from "./calls.ts";
import { findGroup } from "./group-offsets.ts";
import { forSelection } from "./partition-selection.ts";

export async function deleteGroupOffsets(
  context: AdminContext,
  group: string,
  partitions: PartitionSelection,
  options: WaitOptions = {},
): Promise<TopicPartition[]> {
  aName(group, "deleteGroupOffsets: group");
  aSelection(partitions, "deleteGroupOffsets: partitions");
  checkOptions("deleteGroupOffsets", options, {});
  const isShare = (await findGroup(context, group, options))?.type === "share";
  if (isShare && partitions.some((item) => typeof item !== "string")) {
    const message = `${quote(group)} is a share group, whose offsets are deleted only by whole topics. Give topics' names.`;
    throw new KafkaError("INVALID_ARGUMENT", message);
  }
  const { cluster } = context;
  const action = `delete the offsets of ${quote(group)}`;

  const deleteCommitted: Ask<TopicPartition, TopicPartition> = async (broker, places, attempt) => {
    const topics = byTopic(places, (name, own) => ({
      name,
      partitions: own.map(({ partition }) => ({ partitionIndex: partition })),
    }));
    const reply = await broker.send(
      OffsetDelete,
      { groupId: group, topics },
      { signal: attempt.signal, needs: { version: 0, feature: "Deleting a group's offsets" } },
    );
    throwIfRefused(cluster, broker, reply, action);
    return readPartitions(
      broker,
      places,
      reply.topics,
      (answer, place) => refusalIn(cluster, broker, answer, `${action} in`, place) ?? place,
    );
  };

  const deleteShared: Ask<TopicPartition, TopicPartition> = async (broker, places, attempt) => {
    const reply = await broker.send(
      DeleteShareGroupOffsets,
      { groupId: group, topics: byTopic(places, (topicName) => ({ topicName })) },
      {
        signal: attempt.signal,
        needs: { version: 0, feature: "Deleting a share group's offsets" },
      },
    );
    throwIfRefused(cluster, broker, reply, action);
    return readAnswers(
      broker,
      places,
      ({ topic }) => topic,
      reply.responses.map((answer) => [answer.topicName, answer] as const),
      (answer, place) => refusalIn(cluster, broker, answer, `${action} in`, place) ?? place,
    );
  };

  return forSelection(context, "deleteGroupOffsets", partitions, options, (places) =>
    settleEach(
      cluster,
      action,
      places,
      toCoordinators(cluster, "group", () => group),
      isShare ? deleteShared : deleteCommitted,
      scopeOf(context, options),
    ),
  );
}
