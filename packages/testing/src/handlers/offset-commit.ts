import { OffsetCommit } from "#core/protocol/generated/offset-commit.ts";
import { Refusal, renaming } from "../cluster/refusal.ts";
import { commitTopics } from "../groups/commit-topics.ts";
import { handler } from "../wire/call.ts";

const firstMemberEpochVersion = 9;

export const offsetCommit = handler(OffsetCommit, [2, 10], (request, call) => ({
  topics: commitTopics(call, request.topics, (partitions) => {
    const { groups } = call.state;
    const { groupId, memberId } = request;
    const isOld = call.version < firstMemberEpochVersion;
    call.checkCoordinator(groupId);
    const membership = groups.byId.get(groupId)?.membership;
    if (isOld && membership?.type === "consumer" && membership.members.has(memberId)) {
      throw new Refusal("UNSUPPORTED_VERSION");
    }
    return renaming({ GROUP_ID_NOT_FOUND: isOld && "ILLEGAL_GENERATION" }, () =>
      groups.offsetsFor(groupId, { ...request, isTransactional: false }, partitions),
    );
  }),
}));
