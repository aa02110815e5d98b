// A group's coordinator, asked for what kafkajs shows and our own calls leave out: raw bytes, and offsets below zero.

import { Buffer } from "node:buffer";
import { DescribeGroups, OffsetCommit, OffsetFetch } from "isokafka/protocol";
import { byTopic, type OffsetEntry } from "../offsets.ts";
import { throwIfRefused } from "../translate-error.ts";
import type { ConsumerGroupState, GroupDescription } from "../types/consumer.ts";
import type { RawRequests } from "./raw-requests.ts";

export function describeGroup(requests: RawRequests, groupId: string): Promise<GroupDescription> {
  return requests.ask(
    DescribeGroups,
    { groups: [groupId] },
    ({ groups }) => {
      const { errorCode, groupState, protocolType, protocolData: protocol, members } = groups[0]!;
      throwIfRefused(errorCode);
      return {
        errorCode,
        groupId,
        state: groupState as ConsumerGroupState,
        protocolType,
        protocol,
        members: members.map(
          ({ memberId, clientId, clientHost, memberMetadata, memberAssignment }) => ({
            memberId,
            clientId,
            clientHost,
            memberMetadata: Buffer.from(memberMetadata),
            memberAssignment: Buffer.from(memberAssignment),
          }),
        ),
      };
    },
    // From v6, a group that does not exist is an error and not "Dead".
    { group: groupId, maxVersion: 5 },
  );
}

/** Without `wanted`, all that the group has committed. */
export function fetchGroupOffsets(
  requests: RawRequests,
  groupId: string,
  wanted?: { name: string; partitionIndexes: number[] }[],
): Promise<OffsetEntry[]> {
  return requests.ask(
    OffsetFetch,
    { groupId, topics: wanted ?? null },
    ({ errorCode, topics }) => {
      throwIfRefused(errorCode);
      return topics.flatMap(({ name: topic, partitions }) =>
        partitions.map((each) => {
          throwIfRefused(each.errorCode);
          return {
            topic,
            partition: each.partitionIndex,
            offset: each.committedOffset,
            metadata: each.metadata ?? "",
          };
        }),
      );
    },
    { group: groupId, maxVersion: 7 },
  );
}

/** Without a `member`, the group must be empty. */
export function commitGroupOffsets(
  requests: RawRequests,
  groupId: string,
  offsets: readonly OffsetEntry[],
  member = { memberId: "", generation: -1 },
): Promise<void> {
  const topics = byTopic(offsets, ({ partition, offset, metadata }) => ({
    partitionIndex: partition,
    committedOffset: offset,
    committedMetadata: metadata ?? "",
  })).map(({ topic, partitions }) => ({ name: topic, partitions }));
  return requests.ask(
    OffsetCommit,
    { groupId, memberId: member.memberId, generationIdOrMemberEpoch: member.generation, topics },
    (reply) => {
      for (const { errorCode } of reply.topics.flatMap(({ partitions }) => partitions))
        throwIfRefused(errorCode);
    },
    { group: groupId, maxVersion: 8 },
  );
}
