import { JoinGroup } from "#core/protocol/generated/join-group.ts";
import { Refusal } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

/** Kafka's least is 6,000 unless it is configured, which would make tests of expiry slow. */
const minSessionTimeoutMs = 1000;
const maxSessionTimeoutMs = 1_800_000;

export const joinGroup = handler(JoinGroup, [0, 9], async (request, call) => ({
  memberId: request.memberId,
  protocolName: call.version >= 7 ? null : "",
  ...(await call.attemptWaiting(() => {
    const { groupId, memberId, sessionTimeoutMs } = request;
    call.checkGroupCoordinator(groupId);
    if (sessionTimeoutMs < minSessionTimeoutMs || sessionTimeoutMs > maxSessionTimeoutMs) {
      throw new Refusal("INVALID_SESSION_TIMEOUT");
    }
    const { groups } = call.state;
    const group = memberId === "" ? groups.classicToJoin(groupId) : groups.classicOfMember(groupId);
    return group.join(request, call);
  })),
}));
