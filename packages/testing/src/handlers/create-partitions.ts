import { CreatePartitions } from "#core/protocol/generated/create-partitions.ts";
import { Refusal } from "../cluster/refusal.ts";
import { checkPartitionCount } from "../cluster/topics.ts";
import { handler } from "../wire/call.ts";

export const createPartitions = handler(CreatePartitions, [0, 3], (request, call) => ({
  results: request.topics.map(({ name, count, assignments }) => ({
    name,
    ...call.attempt(() => {
      const { topics, brokers } = call.state;
      const topic = topics.get({ name });
      checkPartitionCount(count, topic.partitions.length + 1);
      const added = count - topic.partitions.length;
      const replicationFactor = topic.partitions[0]!.replicas.length;
      const placement =
        assignments?.map(({ brokerIds }) => brokerIds) ?? brokers.place(added, replicationFactor);
      if (placement.length !== added) {
        throw new Refusal("INVALID_REPLICA_ASSIGNMENT", "Each new partition needs one assignment.");
      }
      brokers.checkPlacement(placement, replicationFactor);
      if (!request.validateOnly) topics.addPartitions(topic, placement);
    }),
  })),
}));
