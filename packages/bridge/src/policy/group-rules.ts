// Groups whose assignments the broker works out (KIP-848, KIP-932), and groups of any kind as a whole.

import { ConsumerGroupDescribe } from "#core/protocol/generated/consumer-group-describe.ts";
import { ConsumerGroupHeartbeat } from "#core/protocol/generated/consumer-group-heartbeat.ts";
import { DeleteGroups } from "#core/protocol/generated/delete-groups.ts";
import { ListGroups } from "#core/protocol/generated/list-groups.ts";
import { ShareGroupDescribe } from "#core/protocol/generated/share-group-describe.ts";
import { ShareGroupHeartbeat } from "#core/protocol/generated/share-group-heartbeat.ts";
import type { Init } from "#core/protocol/message.ts";
import { mustSee, refuseGroup } from "./classic-group-rules.ts";
import { groupDenied, topicDenied } from "./error-codes.ts";
import { deny, itemRule, ruleFor, type Call, type PolicyRule, type Verdict } from "./rule.ts";
import type { Screen, TopicEntry } from "./screen.ts";

interface Assignment {
  topicPartitions: TopicEntry[];
}

interface DescribedMember {
  subscribedTopicNames: string[];
  subscribedTopicRegex?: string | null;
  assignment: Assignment;
  targetAssignment?: Assignment;
}

async function narrow(assignment: Assignment | null | undefined, screen: Screen): Promise<void> {
  if (assignment) assignment.topicPartitions = await screen.keepVisible(assignment.topicPartitions);
}

/**
 * The broker matches a pattern against every topic that the bridge's login may see, so the
 * assignment that comes back is cut down to those that the caller may.
 */
async function judgeHeartbeat<
  Request extends { groupId: string; subscribedTopicNames: string[] | null },
  Response extends { assignment: Assignment | null },
>(request: Request, call: Call<Request, Response>): Promise<Verdict<Request, Response>> {
  const { access } = call;
  if (!access.mayJoinGroup(request.groupId)) return deny(call, groupDenied);
  if (request.subscribedTopicNames?.some((name) => !access.seesTopic(name)))
    return deny(call, topicDenied);
  const reply = await call.ask(request);
  await narrow(reply.assignment, call.screen);
  return { answer: reply as Init<Response> };
}

const describing = {
  items: "groupIds",
  results: "groups",
  errorOf: mustSee,
  refuse: refuseGroup,
  async censor(
    { groups }: { groups: { members: DescribedMember[] }[] },
    screen: Screen,
  ): Promise<void> {
    for (const member of groups.flatMap(({ members }) => members)) {
      member.subscribedTopicNames = member.subscribedTopicNames.filter((name) =>
        screen.access.seesTopic(name),
      );
      // A pattern may spell out a forbidden name.
      if (member.subscribedTopicRegex) member.subscribedTopicRegex = null;
      await narrow(member.assignment, screen);
      await narrow(member.targetAssignment, screen);
    }
  },
} as const;

export const groupRules: PolicyRule[] = [
  ruleFor(ConsumerGroupHeartbeat, judgeHeartbeat),
  ruleFor(ShareGroupHeartbeat, judgeHeartbeat),
  itemRule(ConsumerGroupDescribe, describing),
  itemRule(ShareGroupDescribe, describing),
  ruleFor(ListGroups, async (request, { ask, access }) => {
    const reply = await ask(request);
    return {
      answer: { ...reply, groups: reply.groups.filter(({ groupId }) => access.seesGroup(groupId)) },
    };
  }),
  itemRule(DeleteGroups, {
    items: "groupsNames",
    results: "results",
    errorOf: (groupId, access) => (access.mayManageGroup(groupId) ? 0 : groupDenied),
    refuse: refuseGroup,
  }),
];
