import {
  CreateTopics,
  type CreateTopicsRequestCreatableTopic as NewTopic,
} from "#core/protocol/generated/create-topics.ts";
import { Refusal } from "../cluster/refusal.ts";
import { TopicConfigs } from "../cluster/topic-configs.ts";
import { checkPartitionCount } from "../cluster/topics.ts";
import { handler, type Call } from "../wire/call.ts";

const unset = -1;

export const createTopics = handler(CreateTopics, [2, 7], (request, call) => ({
  topics: request.topics.map((wanted) => ({
    name: wanted.name,
    ...call.attempt(() => {
      const { topics } = call.state;
      if (request.topics.filter(({ name }) => name === wanted.name).length > 1) {
        throw new Refusal("INVALID_REQUEST", "The request names this topic twice.");
      }
      topics.checkNewName(wanted.name);
      const configs = wanted.configs.reduce(
        (all, { name, value }) => all.set(name, value),
        new TopicConfigs(),
      );
      const placement =
        wanted.assignments.length > 0 ? givenPlacement(wanted, call) : newPlacement(wanted, call);
      const topic = request.validateOnly
        ? undefined
        : topics.create(wanted.name, placement, configs);
      return {
        topicId: topic?.id,
        numPartitions: placement.length,
        replicationFactor: placement[0]!.length,
        configs: configs.describe(),
      };
    }),
  })),
}));

function newPlacement({ numPartitions, replicationFactor }: NewTopic, { state }: Call): number[][] {
  const count = numPartitions === unset ? state.settings.defaultPartitions : numPartitions;
  checkPartitionCount(count);
  return state.brokers.place(
    count,
    replicationFactor === unset ? state.topics.defaultReplicationFactor : replicationFactor,
  );
}

function givenPlacement(wanted: NewTopic, { state }: Call): number[][] {
  if (wanted.numPartitions !== unset || wanted.replicationFactor !== unset) {
    throw new Refusal(
      "INVALID_REQUEST",
      "Give either assignments or numbers of partitions and replicas.",
    );
  }
  checkPartitionCount(wanted.assignments.length);
  const sorted = wanted.assignments.toSorted(
    (left, right) => left.partitionIndex - right.partitionIndex,
  );
  if (sorted.some(({ partitionIndex }, index) => partitionIndex !== index)) {
    throw new Refusal("INVALID_REPLICA_ASSIGNMENT", "Partitions must count from 0, with no gap.");
  }
  const placement = sorted.map(({ brokerIds }) => brokerIds);
  state.brokers.checkPlacement(placement, placement[0]!.length);
  return placement;
}
