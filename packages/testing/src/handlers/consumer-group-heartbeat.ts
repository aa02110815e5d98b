import {
  ConsumerGroupHeartbeat,
  type ConsumerGroupHeartbeatRequest,
} from "#core/protocol/generated/consumer-group-heartbeat.ts";
import { byTopic } from "../cluster/partition.ts";
import { randomId } from "../cluster/random-id.ts";
import { Refusal } from "../cluster/refusal.ts";
import { epochs } from "../groups/consumer-group.ts";
import { assignors } from "../groups/server-assignors.ts";
import { handler } from "../wire/call.ts";

/** A hundredth of Kafka's, since every step of a rebalance waits for a heartbeat. */
const heartbeatIntervalMs = 50;

export const consumerGroupHeartbeat = handler(ConsumerGroupHeartbeat, [0, 1], (request, call) =>
  call.attempt(() => {
    checkRequest(request, call.version);
    call.checkCoordinator(request.groupId);
    const memberId = request.memberId || randomId();
    const group = call.state.groups.consumer(
      request.groupId,
      request.memberEpoch === epochs.joining,
    );
    const { memberEpoch, assigned } = group.heartbeat({ ...request, memberId }, call);
    const assignment = assigned && {
      topicPartitions: byTopic(assigned).map(([{ id }, partitions]) => ({
        topicId: id,
        partitions: partitions.map(({ index }) => index),
      })),
    };
    return { memberId, memberEpoch, heartbeatIntervalMs, assignment };
  }),
);

function checkRequest(request: ConsumerGroupHeartbeatRequest, version: number): void {
  const { memberEpoch, serverAssignor } = request;
  const demand = (isMet: boolean, message: string): void => {
    if (!isMet) throw new Refusal("INVALID_REQUEST", message);
  };
  const isJoining = memberEpoch === epochs.joining;
  demand(request.groupId !== "", "The group id is empty.");
  demand(request.memberId !== "" || (isJoining && version === 0), "The member id is empty.");
  demand(request.instanceId !== "" && request.rackId !== "", "An instance or rack id is empty.");
  demand(memberEpoch >= epochs.leavingForNow, "The member epoch is below -2.");
  if (memberEpoch === epochs.leavingForNow) {
    demand(request.instanceId !== null, "Only a static member can leave for a while.");
  }
  if (isJoining) {
    demand(request.rebalanceTimeoutMs >= 0, "A joining member must give its rebalance timeout.");
    demand(
      request.topicPartitions?.length === 0,
      "A joining member must say that it owns nothing.",
    );
    demand(
      (request.subscribedTopicNames ?? request.subscribedTopicRegex) !== null,
      "A joining member must subscribe.",
    );
  }
  if (serverAssignor !== null && !assignors.has(serverAssignor)) {
    throw new Refusal(
      "UNSUPPORTED_ASSIGNOR",
      `The assignors are ${[...assignors.keys()].join(" and ")}.`,
    );
  }
}
