// The work of a classic group's leader: from the members' subscriptions to their assignments.

import { describePartition, quote } from "../../base/describe.ts";
import { KafkaError, messageOf } from "../../base/kafka-error.ts";
import { aTopicPartition, keyOf } from "../../base/topic-partition.ts";
import type { ClusterMetadata } from "../../cluster/metadata.ts";
import type { JoinGroupResponse } from "../../protocol/generated/join-group.ts";
import type { Assignments, Assignor, GroupMember, GroupSnapshot } from "../assignors/assignor.ts";
import { withholdMoves } from "../assignors/owners.ts";
import { decodeSubscription } from "./member-bytes.ts";

export function membersOf(reply: JoinGroupResponse): GroupMember[] {
  const rank = ({ memberId, instanceId }: GroupMember): string =>
    instanceId === null ? `1${memberId}` : `0${instanceId}`;
  return reply.members
    .map(({ memberId, groupInstanceId, metadata }) => ({
      memberId,
      instanceId: groupInstanceId,
      ...decodeSubscription(metadata, reply.protocolName ?? ""),
    }))
    .sort((left, right) => (rank(left) < rank(right) ? -1 : 1));
}

/** As last known, so that a broker which briefly misreports a topic does not have it taken from everyone. */
export function partitionCountsOf(
  metadata: ClusterMetadata,
  topics: readonly string[],
): Map<string, number> {
  const counts = topics.map((topic): [string, number] => [
    topic,
    metadata.topic(topic)?.partitions.length ?? 0,
  ]);
  return new Map(counts.filter(([, count]) => count > 0));
}

export async function runAssignor(assignor: Assignor, group: GroupSnapshot): Promise<Assignments> {
  try {
    const assignments = await assignor.assign(group);
    const ids = new Set(group.members.map((member) => member.memberId));
    const given = new Set<string>();
    for (const [id, places] of assignments) {
      if (!ids.has(id)) throw new Error(`${quote(id)} is not a member`);
      for (const place of places) {
        aTopicPartition(place, "an assigned partition");
        if (place.partition >= (group.partitionCounts.get(place.topic) ?? 0))
          throw new Error(`${describePartition(place)} does not exist`);
        if (given.has(keyOf(place)))
          throw new Error(`${describePartition(place)} is assigned twice`);
        given.add(keyOf(place));
      }
    }
    // Members that gave everything up before joining own nothing, and so lose nothing by this.
    return withholdMoves(assignments, assignor.cooperative ? group.members : []);
  } catch (cause) {
    throw new KafkaError(
      "CALLBACK_FAILED",
      `The assignor ${quote(assignor.name)} failed: ${messageOf(cause)}.`,
      { cause },
    );
  }
}
