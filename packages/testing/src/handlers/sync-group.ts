import { SyncGroup } from "#core/protocol/generated/sync-group.ts";
import { handler } from "../wire/call.ts";

export const syncGroup = handler(SyncGroup, [0, 5], (request, call) =>
  call.attemptWaiting(() => {
    call.checkGroupCoordinator(request.groupId);
    return call.state.groups.classicOfMember(request.groupId).sync(request);
  }),
);
