import { Heartbeat } from "#core/protocol/generated/heartbeat.ts";
import { handler } from "../wire/call.ts";

export const heartbeat = handler(Heartbeat, [0, 4], (request, call) =>
  call.attempt(() => {
    call.checkGroupCoordinator(request.groupId);
    call.state.groups.classicOfMember(request.groupId).heartbeat(request, request.generationId);
  }),
);
