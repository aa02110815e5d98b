import { DeleteGroups } from "#core/protocol/generated/delete-groups.ts";
import { Refusal } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

export const deleteGroups = handler(DeleteGroups, [0, 3], (request, call) => ({
  results: request.groupsNames.map((groupId) => ({
    groupId,
    ...call.attempt(() => {
      const { groups } = call.state;
      call.checkCoordinator(groupId);
      if (groups.get(groupId).membership.members.size > 0) throw new Refusal("NON_EMPTY_GROUP");
      groups.byId.delete(groupId);
    }),
  })),
}));
