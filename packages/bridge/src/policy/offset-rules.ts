// The offsets that groups have reached.

import { AlterShareGroupOffsets } from "#core/protocol/generated/alter-share-group-offsets.ts";
import { DeleteShareGroupOffsets } from "#core/protocol/generated/delete-share-group-offsets.ts";
import { DescribeShareGroupOffsets } from "#core/protocol/generated/describe-share-group-offsets.ts";
import { OffsetCommit } from "#core/protocol/generated/offset-commit.ts";
import { OffsetDelete } from "#core/protocol/generated/offset-delete.ts";
import { OffsetFetch } from "#core/protocol/generated/offset-fetch.ts";
import type { Init } from "#core/protocol/message.ts";
import type { Access } from "./access.ts";
import { mustJoin } from "./classic-group-rules.ts";
import { errorMessage, groupDenied } from "./error-codes.ts";
import {
  refusePartitions,
  ruleFor,
  topicRule,
  type Call,
  type PolicyRule,
  type Verdict,
} from "./rule.ts";
import { sortBy, type TopicEntry } from "./screen.ts";

const firstWithGroupError = 2;
const firstWithSeveralGroups = 8;

const mustManage = ({ groupId }: { groupId: string }, access: Access): number =>
  access.mayManageGroup(groupId) ? 0 : groupDenied;

function refuseOffsets(topic: TopicEntry & { partitionIndexes: number[] }, errorCode: number) {
  const partitions = topic.partitionIndexes.map((partitionIndex) => ({
    partitionIndex,
    committedOffset: -1n,
    errorCode,
  }));
  return { name: topic.name ?? "", topicId: topic.topicId, partitions };
}

/** For a request that lists groups, each with some topics or with `null` for all of them. */
async function judgeGroups<
  Topic extends TopicEntry,
  Request extends { groups: { groupId: string; topics: Topic[] | null }[] },
  Response extends { groups: { groupId: string; topics: TopicEntry[] }[] },
>(
  request: Request,
  call: Call<Request, Response>,
  refuse: (topic: Topic, errorCode: number) => TopicEntry,
): Promise<Verdict<Request, Response>> {
  const { access, screen } = call;
  const groups = sortBy(request.groups, ({ groupId }) =>
    access.seesGroup(groupId) ? 0 : groupDenied,
  );
  if (groups.denied.length > 0) call.noteDenial(groupDenied);
  const refusedGroups = groups.denied.map(([{ groupId }, errorCode]) => ({
    groupId,
    errorCode,
    errorMessage,
  }));
  if (groups.allowed.length === 0)
    return { answer: { groups: refusedGroups } as unknown as Init<Response> };

  // One sorting for all groups, so that however many there are, ids are looked up once.
  const errorByTopic = new Map(
    (await screen.sortTopics(groups.allowed.flatMap(({ topics }) => topics ?? []))).denied,
  );
  const refusedTopics = new Map<string, TopicEntry[]>();
  for (const group of groups.allowed) {
    if (!group.topics) continue;
    const { allowed, denied } = sortBy(group.topics, (topic) => errorByTopic.get(topic) ?? 0);
    group.topics = allowed;
    if (denied[0]) call.noteDenial(denied[0][1]);
    refusedTopics.set(
      group.groupId,
      denied.map(([topic, errorCode]) => refuse(topic, errorCode)),
    );
  }

  const reply = await call.ask({ ...request, groups: groups.allowed });
  for (const group of reply.groups) {
    group.topics = [
      ...(await screen.keepVisible(group.topics)),
      ...(refusedTopics.get(group.groupId) ?? []),
    ];
    refusedTopics.delete(group.groupId);
  }
  return { answer: { ...reply, groups: [...reply.groups, ...refusedGroups] } as Init<Response> };
}

const offsetFetch = ruleFor(OffsetFetch, async (request, call) => {
  if (call.version >= firstWithSeveralGroups) return judgeGroups(request, call, refuseOffsets);
  const { access, screen } = call;
  if (!access.seesGroup(request.groupId)) {
    call.noteDenial(groupDenied);
    if (call.version >= firstWithGroupError) return { answer: { errorCode: groupDenied } };
    return {
      answer: { topics: request.topics?.map((topic) => refuseOffsets(topic, groupDenied)) },
    };
  }
  const { allowed, denied } = await screen.sortTopics(request.topics ?? []);
  if (denied[0]) call.noteDenial(denied[0][1]);
  const reply = await call.ask({ ...request, topics: request.topics && allowed });
  const refusals = denied.map(([topic, errorCode]) => refuseOffsets(topic, errorCode));
  return {
    answer: { ...reply, topics: [...(await screen.keepVisible(reply.topics)), ...refusals] },
  };
});

export const offsetRules: PolicyRule[] = [
  offsetFetch,
  topicRule(OffsetCommit, {
    items: "topics",
    results: "topics",
    errorOf: mustJoin,
    refuse: refusePartitions,
  }),
  topicRule(OffsetDelete, {
    items: "topics",
    results: "topics",
    errorOf: mustManage,
    refuse: refusePartitions,
  }),
  ruleFor(DescribeShareGroupOffsets, (request, call) =>
    judgeGroups(
      request,
      call,
      ({ topicName, partitions }: { topicName: string; partitions: number[] }, errorCode) => ({
        topicName,
        partitions: partitions.map((partitionIndex) => ({
          partitionIndex,
          startOffset: -1n,
          errorCode,
          errorMessage,
        })),
      }),
    ),
  ),
  topicRule(AlterShareGroupOffsets, {
    items: "topics",
    results: "responses",
    errorOf: mustManage,
    refuse: refusePartitions,
  }),
  topicRule(DeleteShareGroupOffsets, {
    items: "topics",
    results: "responses",
    errorOf: mustManage,
    refuse: ({ topicName }, errorCode) => ({ topicName, errorCode, errorMessage }),
  }),
];
