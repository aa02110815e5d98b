// Each type of group has a request of its own, which knows nothing of the other types.

import type { Broker } from "../cluster/broker.ts";
import type { SendOptions } from "../connection/connection.ts";
import { ConsumerGroupDescribe } from "../protocol/generated/consumer-group-describe.ts";
import { ConsumerProtocolAssignment } from "../protocol/generated/consumer-protocol-assignment.ts";
import { ConsumerProtocolSubscription } from "../protocol/generated/consumer-protocol-subscription.ts";
import {
  DescribeGroups,
  type DescribeGroupsResponseDescribedGroup,
} from "../protocol/generated/describe-groups.ts";
import {
  ShareGroupDescribe,
  type ShareGroupDescribeResponseDescribedGroup,
} from "../protocol/generated/share-group-describe.ts";
import {
  StreamsGroupDescribe,
  type StreamsGroupDescribeResponseDescribedGroup,
} from "../protocol/generated/streams-group-describe.ts";
import type { Api, Message } from "../protocol/message.ts";
import { Reader } from "../protocol/reader.ts";
import type { Answer } from "./calls.ts";
import {
  toGroupState,
  type GroupDescription,
  type MemberDescription,
  type GroupType,
} from "./group-description.ts";
import { placesIn } from "./partition-selection.ts";

export interface GroupAnswer extends Answer {
  description: Omit<GroupDescription, "coordinatorId">;
}

export interface Describer {
  api: Api<unknown, unknown>;
  ask(broker: Broker, groupIds: string[], options: SendOptions): Promise<GroupAnswer[]>;
}

/** The classic request is first, since every broker with groups has it. */
export const describers: readonly Describer[] = [
  {
    api: DescribeGroups,
    ask: async (broker, groups, options) =>
      (await broker.send(DescribeGroups, { groups }, options)).groups.map(fromClassic),
  },
  {
    api: ConsumerGroupDescribe,
    async ask(broker, groupIds, options) {
      const { groups } = await broker.send(ConsumerGroupDescribe, { groupIds }, options);
      return groups.map((group) => fromBrokerAssigned("consumer", group));
    },
  },
  {
    api: ShareGroupDescribe,
    async ask(broker, groupIds, options) {
      const { groups } = await broker.send(ShareGroupDescribe, { groupIds }, options);
      return groups.map((group) => fromBrokerAssigned("share", group));
    },
  },
  {
    api: StreamsGroupDescribe,
    ask: async (broker, groupIds, options) =>
      (await broker.send(StreamsGroupDescribe, { groupIds }, options)).groups.map(fromStreams),
  },
];

interface WireMember {
  memberId: string;
  instanceId?: string | null;
  clientId: string;
  clientHost: string;
}

function toMember(
  { memberId, instanceId = null, clientId, clientHost }: WireMember,
  topics: readonly string[],
  held: readonly { topic: string; partitions: number[] }[],
): MemberDescription {
  return {
    memberId,
    instanceId,
    clientId,
    // Java prints an address as name/number, and the name is nearly always empty.
    host: clientHost.slice(clientHost.indexOf("/") + 1),
    topics: [...new Set(topics)].sort(),
    assignment: placesIn(held),
  };
}

function toAnswer(
  answer: Answer & { groupId: string; groupState: string },
  details: Omit<GroupDescription, "group" | "state" | "coordinatorId">,
): GroupAnswer {
  const { errorCode, errorMessage, groupId: group, groupState } = answer;
  details.members.sort((left, right) => (left.memberId < right.memberId ? -1 : 1));
  return {
    errorCode,
    errorMessage,
    description: { group, state: toGroupState(groupState), ...details },
  };
}

function fromClassic(group: DescribeGroupsResponseDescribedGroup): GroupAnswer {
  const { protocolType } = group;
  const read = <T>(message: Message<T>, bytes: Uint8Array): T | undefined =>
    protocolType === "consumer" ? readEmbedded(message, bytes) : undefined;
  const members = group.members.map((member) =>
    toMember(
      { ...member, instanceId: member.groupInstanceId },
      read(ConsumerProtocolSubscription, member.memberMetadata)?.topics ?? [],
      read(ConsumerProtocolAssignment, member.memberAssignment)?.assignedPartitions ?? [],
    ),
  );
  const assignor = group.protocolData || null;
  return toAnswer(group, { type: "classic", protocolType, assignor, epoch: null, members });
}

/** Later versions only add fields at the end, so the first version reads them all. */
function readEmbedded<T>(message: Message<T>, bytes: Uint8Array): T | undefined {
  try {
    return message.read(new Reader(bytes.subarray(2), message.name, 0), 0);
  } catch {
    // The bytes are empty during a rebalance, and the broker never checks what a member sends.
    return undefined;
  }
}

function fromBrokerAssigned(
  type: GroupType,
  group: ShareGroupDescribeResponseDescribedGroup,
): GroupAnswer {
  const members = group.members.map((member) =>
    toMember(
      member,
      member.subscribedTopicNames,
      member.assignment.topicPartitions.map((each) => ({ ...each, topic: each.topicName })),
    ),
  );
  const assignor = group.assignorName || null;
  return toAnswer(group, { type, protocolType: type, assignor, epoch: group.groupEpoch, members });
}

/** A task is one partition of each topic that its subtopology reads. */
function fromStreams(group: StreamsGroupDescribeResponseDescribedGroup): GroupAnswer {
  const sources = new Map(
    group.topology?.subtopologies?.map((each) => [
      each.subtopologyId,
      [...each.sourceTopics, ...each.repartitionSourceTopics.map(({ name }) => name)],
    ]),
  );
  const members = group.members.map((member) =>
    toMember(
      member,
      [...sources.values()].flat(),
      member.assignment.activeTasks.flatMap(({ subtopologyId, partitions }) =>
        (sources.get(subtopologyId) ?? []).map((topic) => ({ topic, partitions })),
      ),
    ),
  );
  const { assignorName: assignor, groupEpoch: epoch } = group;
  return toAnswer(group, { type: "streams", protocolType: "streams", assignor, epoch, members });
}
