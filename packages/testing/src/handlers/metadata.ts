import { Metadata, type MetadataRequest } from "#core/protocol/generated/metadata.ts";
import { operationsOn } from "../cluster/operations.ts";
import type { Topic } from "../cluster/partition.ts";
import { errorCodeOf } from "../cluster/refusal.ts";
import { checkName, type TopicReference } from "../cluster/topics.ts";
import { handler, type Call } from "../wire/call.ts";

export const metadata = handler(Metadata, [0, 13], (request, call) => {
  const { brokers, topics, id } = call.state;
  // v0 has no null, and asks for every topic with an empty list.
  const wantsAll = call.version === 0 && request.topics?.length === 0;
  const wanted: TopicReference[] =
    (wantsAll ? null : request.topics) ??
    topics.all().map(({ name, id: topicId }) => ({ name, topicId }));
  return {
    brokers: brokers.running().map((broker) => call.nodeOf(broker)),
    clusterId: id,
    controllerId: brokers.controller(),
    clusterAuthorizedOperations: operationsOn(
      "cluster",
      request.includeClusterAuthorizedOperations,
    ),
    topics: wanted.map((reference) => ({
      ...reference,
      name: reference.name ?? (call.version >= 12 ? null : ""),
      ...call.attempt(() => describe(findOrCreate(reference, request, call), request, call)),
    })),
  };
});

function findOrCreate(reference: TopicReference, request: MetadataRequest, call: Call): Topic {
  const { topics, settings } = call.state;
  const { name } = reference;
  if (typeof name !== "string" || topics.find(reference)) return topics.get(reference);
  checkName(name);
  const mayCreate = request.allowAutoTopicCreation && settings.autoCreateTopics;
  return mayCreate && !topics.find({ name })
    ? topics.createWithDefaults(name)
    : topics.get(reference);
}

function describe(topic: Topic, request: MetadataRequest, call: Call) {
  return {
    name: topic.name,
    topicId: topic.id,
    topicAuthorizedOperations: operationsOn("topic", request.includeTopicAuthorizedOperations),
    partitions: topic.partitions.map(({ index, leader, leaderEpoch, replicas, inSync }) => ({
      errorCode: leader < 0 ? errorCodeOf("LEADER_NOT_AVAILABLE") : 0,
      partitionIndex: index,
      leaderId: leader,
      leaderEpoch,
      replicaNodes: replicas,
      isrNodes: inSync,
      offlineReplicas: replicas.filter((id) => !call.state.brokers.isRunning(id)),
    })),
  };
}
