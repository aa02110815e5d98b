// Classic groups, whose members name topics inside bytes that the broker passes on unread.

import {
  decodeAssignment,
  decodeSubscription,
  encodeAssignment,
  encodeSubscription,
} from "#core/group/membership/member-bytes.ts";
import { DescribeGroups } from "#core/protocol/generated/describe-groups.ts";
import { Heartbeat } from "#core/protocol/generated/heartbeat.ts";
import { JoinGroup } from "#core/protocol/generated/join-group.ts";
import { LeaveGroup } from "#core/protocol/generated/leave-group.ts";
import { SyncGroup } from "#core/protocol/generated/sync-group.ts";
import type { Access } from "./access.ts";
import { errorMessage, groupDenied, topicDenied } from "./error-codes.ts";
import { deny, itemRule, ruleFor, wholeRule, type PolicyRule } from "./rule.ts";

/** The only kind of group whose bytes the bridge can read. */
const consumerProtocol = "consumer";
const firstWithMessage = 6;
const noBytes = new Uint8Array();

/** Gives the very same bytes if they name nothing forbidden. */
function narrowSubscription(bytes: Uint8Array, protocol: string, access: Access): Uint8Array {
  const subscription = decodeSubscription(bytes, protocol);
  const topics = subscription.topics.filter((topic) => access.seesTopic(topic));
  const owned = subscription.owned.filter(({ topic }) => access.seesTopic(topic));
  if (topics.length === subscription.topics.length && owned.length === subscription.owned.length)
    return bytes;
  // Sticky assignors keep topics' names in the user data.
  return encodeSubscription({ ...subscription, topics, owned, userData: null });
}

/** Gives the very same bytes if they name nothing forbidden. */
function narrowAssignment(bytes: Uint8Array, access: Access): Uint8Array {
  const places = decodeAssignment(bytes);
  const visible = places.filter(({ topic }) => access.seesTopic(topic));
  return visible.length === places.length ? bytes : encodeAssignment(visible);
}

/** Another member's unreadable bytes are no fault of this caller's, so they are just withheld. */
function orNothing(narrow: () => Uint8Array): Uint8Array {
  try {
    return narrow();
  } catch {
    return noBytes;
  }
}

export const mustJoin = ({ groupId }: { groupId: string }, access: Access): number =>
  access.mayJoinGroup(groupId) ? 0 : groupDenied;

export const mustSee = (groupId: string, access: Access): number =>
  access.seesGroup(groupId) ? 0 : groupDenied;

export const refuseGroup = (groupId: string, errorCode: number) => ({
  groupId,
  errorCode,
  errorMessage,
});

const joinGroup = ruleFor(JoinGroup, async (request, call) => {
  const { access } = call;
  if (!access.mayJoinGroup(request.groupId) || request.protocolType !== consumerProtocol)
    return deny(call, groupDenied);
  if (
    request.protocols.some(
      ({ name, metadata }) => narrowSubscription(metadata, name, access) !== metadata,
    )
  )
    return deny(call, topicDenied);

  const reply = await call.ask(request);
  for (const member of reply.members) {
    member.metadata = orNothing(() =>
      narrowSubscription(member.metadata, reply.protocolName ?? "", access),
    );
  }
  return { answer: reply };
});

const syncGroup = ruleFor(SyncGroup, async (request, call) => {
  const { access } = call;
  if (!access.mayJoinGroup(request.groupId)) return deny(call, groupDenied);
  // A leader could otherwise set a better-trusted member reading a forbidden topic.
  if (
    request.assignments.some(
      ({ assignment }) => narrowAssignment(assignment, access) !== assignment,
    )
  )
    return deny(call, topicDenied);

  const reply = await call.ask(request);
  return {
    answer: { ...reply, assignment: orNothing(() => narrowAssignment(reply.assignment, access)) },
  };
});

export const classicGroupRules: PolicyRule[] = [
  joinGroup,
  syncGroup,
  wholeRule(Heartbeat, mustJoin),
  wholeRule(LeaveGroup, mustJoin),
  itemRule(DescribeGroups, {
    items: "groups",
    results: "groups",
    errorOf: mustSee,
    refuse: (groupId, errorCode, version) =>
      version >= firstWithMessage ? refuseGroup(groupId, errorCode) : { groupId, errorCode },
    censor({ groups }, { access }) {
      for (const { protocolType, protocolData, members } of groups) {
        const ifReadable = (narrow: () => Uint8Array): Uint8Array =>
          protocolType === consumerProtocol ? orNothing(narrow) : noBytes;
        for (const member of members) {
          member.memberMetadata = ifReadable(() =>
            narrowSubscription(member.memberMetadata, protocolData, access),
          );
          member.memberAssignment = ifReadable(() =>
            narrowAssignment(member.memberAssignment, access),
          );
        }
      }
    },
  }),
];
