import { Buffer } from "node:buffer";
import type { Assignor, TopicPartition } from "isokafka/node";
import type { TopicMetadata } from "../cluster/topic-metadata.ts";
import { byTopic } from "../offsets.ts";
import type { Logger } from "../types/config.ts";
import type { Assignment, Cluster, PartitionAssigner } from "../types/consumer.ts";
import { AssignerProtocol } from "./assigner-protocol.ts";

const { MemberAssignment, MemberMetadata } = AssignerProtocol;

export function toAssignment(places: readonly TopicPartition[]): Assignment {
  return Object.fromEntries(
    byTopic(places, ({ partition }) => partition).map(({ topic, partitions }) => [
      topic,
      partitions,
    ]),
  );
}

/** Unlike kafkajs's, it gives a member only topics that it reads, so that no partition goes unread. */
const roundRobin: PartitionAssigner = ({ cluster }) => ({
  name: "RoundRobinAssigner",
  version: 0,
  protocol({ topics }) {
    return { name: this.name, metadata: MemberMetadata.encode({ version: this.version, topics }) };
  },
  async assign({ members, topics }) {
    const shares = members
      .map(({ memberId, memberMetadata }) => ({
        memberId,
        reads: new Set((memberMetadata && MemberMetadata.decode(memberMetadata)?.topics) ?? topics),
        places: [] as TopicPartition[],
      }))
      .sort((left, right) => (left.memberId < right.memberId ? -1 : 1));
    let turn = 0;
    for (const topic of new Set([
      ...topics.filter((each) => shares.some(({ reads }) => reads.has(each))),
      ...shares.flatMap(({ reads }) => [...reads]),
    ])) {
      for (const { partitionId: partition } of cluster.findTopicPartitionMetadata(topic)) {
        while (!shares[turn % shares.length]!.reads.has(topic)) turn++;
        shares[turn++ % shares.length]!.places.push({ topic, partition });
      }
    }
    return shares.map(({ memberId, places }) => ({
      memberId,
      memberAssignment: MemberAssignment.encode({
        version: this.version,
        assignment: toAssignment(places),
      }),
    }));
  },
});

export const PartitionAssigners = { roundRobin };

export interface AssignerContext {
  groupId: string;
  logger: Logger;
  metadata: TopicMetadata;
  topics: string[];
}

/** One of kafkajs's assigners as one of our assignors. */
export function toAssignor(
  create: PartitionAssigner,
  { groupId, logger, metadata, topics }: AssignerContext,
): Assignor {
  /** During an assignment, the partitions that our consumer knows of, and so will accept. */
  let counts: ReadonlyMap<string, number> | undefined;
  async function load(names: readonly string[]): Promise<void> {
    await metadata.load(names);
  }
  const cluster: Cluster = {
    findTopicPartitionMetadata: (topic) =>
      metadata.partitionsOf(topic).slice(0, counts && (counts.get(topic) ?? 0)),
    addTargetTopic: (topic) => load([topic]),
    addMultipleTargetTopics: load,
    refreshMetadata: () => load(topics),
    async refreshMetadataIfNecessary() {
      await Promise.all(topics.flatMap((topic) => metadata.ensure(topic) ?? []));
    },
  };
  const assigner = create({ cluster, groupId, logger });
  const { version } = assigner;
  return {
    name: assigner.name,
    userData: () => MemberMetadata.decode(assigner.protocol({ topics }).metadata)?.userData ?? null,
    async assign({ members, partitionCounts }) {
      await metadata.load([...partitionCounts.keys()], false);
      counts = partitionCounts;
      const shares = await assigner.assign({
        topics,
        members: members.map((member) => ({
          memberId: member.memberId,
          memberMetadata: MemberMetadata.encode({
            version,
            topics: [...member.topics],
            userData: Buffer.from(member.userData ?? []),
          }),
        })),
      });
      const placesIn = (bytes: Buffer): TopicPartition[] =>
        Object.entries(MemberAssignment.decode(bytes)?.assignment ?? {}).flatMap(
          ([topic, partitions]) => partitions.map((partition) => ({ topic, partition })),
        );
      return new Map(
        shares.map(({ memberId, memberAssignment }) => [memberId, placesIn(memberAssignment)]),
      );
    },
  };
}
