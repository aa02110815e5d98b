import { DescribeGroups } from "#core/protocol/generated/describe-groups.ts";
import { operationsOn } from "../cluster/operations.ts";
import { Refusal } from "../cluster/refusal.ts";
import { metadataOf } from "../groups/classic-member.ts";
import { handler, type Call } from "../wire/call.ts";

/** Before this, a group that does not exist is described as dead, with no error (KIP-1043). */
const firstNotFoundVersion = 6;

export const describeGroups = handler(DescribeGroups, [0, 6], (request, call) => ({
  groups: request.groups.map((groupId) => {
    const { errorMessage, ...outcome } = call.attempt(() => describe(groupId, call));
    return {
      groupId,
      groupState: "Dead",
      ...outcome,
      errorMessage: call.version >= firstNotFoundVersion ? errorMessage : null,
      authorizedOperations: operationsOn("group", request.includeAuthorizedOperations),
    };
  }),
}));

function describe(groupId: string, call: Call) {
  call.checkCoordinator(groupId);
  const group = call.state.groups.byId.get(groupId)?.membership;
  if (group?.type !== "classic") {
    if (call.version < firstNotFoundVersion) return undefined;
    throw new Refusal("GROUP_ID_NOT_FOUND", "There is no classic group with this id.");
  }
  const isStable = group.state === "Stable";
  return {
    groupState: group.state,
    protocolType: group.protocolType,
    protocolData: isStable ? group.protocolName! : "",
    members: [...group.members.values()].map((member) => ({
      memberId: member.memberId,
      groupInstanceId: call.version >= 4 ? member.groupInstanceId : null,
      clientId: member.clientId,
      clientHost: member.clientHost,
      memberMetadata: isStable ? metadataOf(member, group.protocolName) : undefined,
      memberAssignment: isStable ? member.assignment : undefined,
    })),
  };
}
