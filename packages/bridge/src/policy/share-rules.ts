// Acquiring and acknowledging the records of share groups.

import { ShareAcknowledge } from "#core/protocol/generated/share-acknowledge.ts";
import { ShareFetch } from "#core/protocol/generated/share-fetch.ts";
import type { Init } from "#core/protocol/message.ts";
import { errorFields, groupDenied, shareSessionNotFound } from "./error-codes.ts";
import { deny, ruleFor, type Call, type PolicyRule, type Verdict } from "./rule.ts";
import type { TopicEntry } from "./screen.ts";

/** Past this, a connection's oldest session is forgotten, and its owner has to open it again. */
const maxShareSessions = 8;
/** Replies are held whole in order to be checked, so less is asked for. */
const maxShareFetchBytes = 4 * 1024 * 1024;
const openingEpoch = 0;
const closingEpoch = -1;

interface ShareRequest {
  groupId: string | null;
  memberId: string | null;
  shareSessionEpoch: number;
  topics: {
    topicId: string;
    partitions: { partitionIndex: number; acknowledgementBatches: unknown[] }[];
  }[];
}

/**
 * A share session is known by its group and member alone. A caller may continue only one that it
 * opened, and since a better-trusted member may reopen it under the same id, replies are checked too.
 */
async function judgeShare<
  Request extends ShareRequest,
  Response extends { errorCode: number; responses: TopicEntry[] },
>(request: Request, call: Call<Request, Response>): Promise<Verdict<Request, Response>> {
  const { access, screen } = call;
  // A share consumer takes whatever records come next, so it cannot keep to a filter.
  if (access.filter || !access.mayJoinGroup(request.groupId)) return deny(call, groupDenied);
  const sessions = screen.shareSessions;
  const session = JSON.stringify([request.groupId, request.memberId]);
  const epoch = request.shareSessionEpoch;
  if (epoch !== openingEpoch && !sessions.has(session)) return deny(call, shareSessionNotFound);

  const { allowed, denied } = await screen.sortTopics(request.topics);
  if (denied[0]) call.noteDenial(denied[0][1]);
  // It goes on even with no topics left, so that the broker's count of the session's requests agrees.
  const reply = await call.ask({ ...request, topics: allowed });
  if (epoch === closingEpoch) sessions.delete(session);
  if (epoch === openingEpoch && reply.errorCode === 0) sessions.add(session);
  if (sessions.size > maxShareSessions) sessions.delete(sessions.values().next().value!);

  const refusals = denied.map(([{ topicId, partitions }, errorCode]) => ({
    topicId,
    partitions: partitions.map(({ partitionIndex, acknowledgementBatches }) => ({
      partitionIndex,
      ...errorFields(errorCode),
      acknowledgeErrorCode: acknowledgementBatches.length > 0 ? errorCode : 0,
      records: new Uint8Array(),
    })),
  }));
  const responses = [...(await screen.keepVisible(reply.responses)), ...refusals];
  return { answer: { ...reply, responses } as Init<Response> };
}

export const shareRules: PolicyRule[] = [
  ruleFor(ShareFetch, (request, call) =>
    judgeShare({ ...request, maxBytes: Math.min(request.maxBytes, maxShareFetchBytes) }, call),
  ),
  ruleFor(ShareAcknowledge, judgeShare),
];
