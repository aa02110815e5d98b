import { ConsumerGroupDescribe } from "#core/protocol/generated/consumer-group-describe.ts";
import { operationsOn } from "../cluster/operations.ts";
import { byTopic, type Partition } from "../cluster/partition.ts";
import { handler } from "../wire/call.ts";

const consumerProtocolMember = 1;

export const consumerGroupDescribe = handler(ConsumerGroupDescribe, [0, 1], (request, call) => ({
  groups: request.groupIds.map((groupId) => ({
    groupId,
    ...call.attempt(() => {
      call.checkGroupCoordinator(groupId);
      const group = call.state.groups.consumer(groupId, false);
      return {
        groupState: group.state,
        groupEpoch: group.epoch,
        assignmentEpoch: group.epoch,
        assignorName: group.assignor,
        authorizedOperations: operationsOn("group", request.includeAuthorizedOperations),
        members: [...group.members.values()].map((member) => ({
          memberId: member.memberId,
          instanceId: member.instanceId,
          rackId: member.rackId,
          memberEpoch: member.epoch,
          clientId: member.clientId,
          clientHost: member.clientHost,
          subscribedTopicNames: member.topicNames,
          subscribedTopicRegex: member.pattern?.source,
          assignment: describe(member.assigned.keys()),
          targetAssignment: describe(member.target),
          memberType: consumerProtocolMember,
        })),
      };
    }),
  })),
}));

const describe = (all: Iterable<Partition>) => ({
  topicPartitions: byTopic(all).map(([{ id, name }, partitions]) => ({
    topicId: id,
    topicName: name,
    partitions: partitions.map(({ index }) => index),
  })),
});
