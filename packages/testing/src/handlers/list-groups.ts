import { ListGroups } from "#core/protocol/generated/list-groups.ts";
import { handler } from "../wire/call.ts";

const passes = (filter: readonly string[], value: string): boolean =>
  filter.length === 0 || filter.some((each) => each.toLowerCase() === value.toLowerCase());

export const listGroups = handler(ListGroups, [0, 5], (request, call) =>
  call.attempt(() => ({
    groups: [...call.state.groups.byId]
      .map(([groupId, { membership }]) => ({
        groupId,
        protocolType: membership.protocolType,
        groupState: membership.state,
        groupType: membership.type,
      }))
      .filter(
        ({ groupId, groupState, groupType }) =>
          call.coordinates(groupId) &&
          passes(request.statesFilter, groupState) &&
          passes(request.typesFilter, groupType),
      ),
  })),
);
