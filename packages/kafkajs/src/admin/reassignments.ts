import type { Session } from "../cluster/session.ts";
import { KafkaJSAggregateError, KafkaJSAlterPartitionReassignmentsError } from "../errors.ts";
import { byTopic } from "../offsets.ts";
import { invalid, toKafkaJSError } from "../translate-error.ts";
import type { Admin, PartitionReassignment } from "../types/admin.ts";
import type { TopicPartitions } from "../types/consumer.ts";
import { checkTopicList, warnOfTimeout } from "./checks.ts";
import { failuresIn } from "./failures.ts";

const isIndex = (value: unknown): boolean => typeof value === "number" && value >= 0;

function checkReassignment({ topic, partitionAssignment }: PartitionReassignment): void {
  if (!Array.isArray(partitionAssignment))
    throw invalid(`Invalid partitions array: ${String(partitionAssignment)} for topic: ${topic}`);
  for (const { partition, replicas } of partitionAssignment) {
    if (!isIndex(partition))
      throw invalid(`Invalid partitions index: ${partition} for topic: ${topic}`);
    const problem = `Invalid replica assignment: ${String(replicas)} for topic: ${topic} on partition: ${partition}`;
    if (!Array.isArray(replicas)) throw invalid(problem);
    if (!replicas.every(isIndex))
      throw invalid(`${problem}. Replicas must be a non negative number`);
  }
}

function checkSelection({ topic, partitions }: TopicPartitions): void {
  const problem = `Invalid partition array: ${String(partitions)} for topic: ${topic}`;
  if (!Array.isArray(partitions)) throw invalid(problem);
  if (!partitions.every(isIndex))
    throw invalid(`${problem}. The partition indices have to be a valid number greater than 0.`);
}

export function reassignmentCalls(session: Session<"admin">) {
  return {
    async alterPartitionReassignments({ topics, timeout }) {
      warnOfTimeout(session.logger, timeout);
      checkTopicList(topics);
      topics.forEach(checkReassignment);
      const moves = topics.flatMap(({ topic, partitionAssignment }) =>
        partitionAssignment.map(({ partition, replicas }) => ({ topic, partition, replicas })),
      );
      if (moves.length === 0) return;
      await session.use(({ admin }) =>
        admin
          .reassignPartitions(moves, { allowReplicationFactorChange: true })
          .catch((thrown: unknown) => {
            const errors = failuresIn(thrown, moves).map(
              ([{ topic, partition }, error]) =>
                new KafkaJSAlterPartitionReassignmentsError(
                  toKafkaJSError(error),
                  topic,
                  partition,
                ),
            );
            throw new KafkaJSAggregateError("Errors altering partition reassignments", errors);
          }),
      );
    },

    async listPartitionReassignments({ topics, timeout } = {}) {
      warnOfTimeout(session.logger, timeout);
      if (topics) checkTopicList(topics);
      topics?.forEach(checkSelection);
      const ongoing = await session.use(({ admin }) => admin.listReassignments());
      const wanted = ongoing.filter(
        ({ topic, partition }) =>
          topics?.some((each) => each.topic === topic && each.partitions.includes(partition)) ??
          true,
      );
      const nested = byTopic(
        wanted,
        ({ partition, replicas, addingReplicas, removingReplicas }) => ({
          partition,
          partitionIndex: partition,
          replicas,
          addingReplicas,
          removingReplicas,
        }),
      );
      // kafkajs's manual says `topic` and `partitionIndex`, and it gives `name` and `partition`.
      return { topics: nested.map((each) => ({ name: each.topic, ...each })) };
    },
  } satisfies Partial<Admin>;
}
