import { AlterPartitionReassignments, ElectLeaders, Metadata } from "isokafka/protocol";

export async function describePartitions(client, topic) {
  const { topics } = await client.request(Metadata, {
    topics: [{ name: topic }],
    allowAutoTopicCreation: false,
  });
  return topics[0].partitions.sort((left, right) => left.partitionIndex - right.partitionIndex);
}

/** Asks for another of a partition's replicas to lead it. That can only happen while it is in sync. */
export async function moveLeader(client, topic, partition, nodeId) {
  const { replicaNodes } = (await describePartitions(client, topic))[partition];
  const replicas = [nodeId, ...replicaNodes.filter((each) => each !== nodeId)];
  await client.request(AlterPartitionReassignments, {
    timeoutMs: 5000,
    topics: [{ name: topic, partitions: [{ partitionIndex: partition, replicas }] }],
  });
  await client.request(ElectLeaders, {
    timeoutMs: 5000,
    topicPartitions: [{ topic, partitions: [partition] }],
  });
}
