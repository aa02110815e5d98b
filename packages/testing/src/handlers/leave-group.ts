import { LeaveGroup } from "#core/protocol/generated/leave-group.ts";
import { handler } from "../wire/call.ts";

export const leaveGroup = handler(LeaveGroup, [0, 5], (request, call) =>
  call.attempt(() => {
    call.checkGroupCoordinator(request.groupId);
    const group = call.state.groups.classicOfMember(request.groupId);
    if (call.version < 3) return group.leave({ memberId: request.memberId, groupInstanceId: null });
    const members = request.members.map(({ memberId, groupInstanceId }) => ({
      memberId,
      groupInstanceId,
      ...call.attempt(() => group.leave({ memberId, groupInstanceId })),
    }));
    return { members };
  }),
);
