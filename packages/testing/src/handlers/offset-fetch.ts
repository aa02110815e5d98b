import {
  OffsetFetch,
  type OffsetFetchRequestGroup,
} from "#core/protocol/generated/offset-fetch.ts";
import { byTopic } from "../cluster/partition.ts";
import { Refusal } from "../cluster/refusal.ts";
import type { TopicReference } from "../cluster/topics.ts";
import type { GroupOffsets } from "../groups/group-offsets.ts";
import { handler, type Call } from "../wire/call.ts";

interface WantedTopic extends TopicReference {
  name: string;
  partitionIndexes: number[];
}

type Question = Omit<OffsetFetchRequestGroup, "topics"> & { topics: WantedTopic[] | null };

const noOffset = { committedOffset: -1n, metadata: "" };

export const offsetFetch = handler(OffsetFetch, [1, 10], (request, call) => {
  const answer = (question: Question) =>
    call.attempt(() => fetchGroup(question, request.requireStable, call));
  if (call.version >= 8) {
    return {
      groups: request.groups.map((group) => ({ groupId: group.groupId, ...answer(group) })),
    };
  }
  const outcome = answer({ ...request, memberId: null, memberEpoch: -1 });
  if (call.version >= 2 || outcome.errorCode === 0) return outcome;

  // v1 has no place for an error of the whole group.
  const { errorCode } = outcome;
  const topics = request.topics?.map(({ name, partitionIndexes }) => ({
    name,
    partitions: partitionIndexes.map((partitionIndex) => ({
      partitionIndex,
      ...noOffset,
      errorCode,
    })),
  }));
  return { topics };
});

function fetchGroup(question: Question, requireStable: boolean, call: Call) {
  call.checkCoordinator(question.groupId);
  const { membership, offsets } = call.state.groups.byId.get(question.groupId) ?? {};
  if (membership?.type === "consumer")
    membership.checkOffsetFetch(question.memberId, question.memberEpoch);

  const topics = (question.topics ?? everyCommitted(offsets)).map((wanted) => ({
    name: wanted.name,
    topicId: wanted.topicId,
    partitions: wanted.partitionIndexes.map((partitionIndex) => ({
      partitionIndex,
      ...noOffset,
      ...call.attempt(() => {
        // An unknown name merely has no offsets, but an unknown id is an error.
        const topic =
          call.version >= 10 ? call.state.topics.get(wanted) : call.state.topics.find(wanted);
        const partition = topic?.partitions[partitionIndex];
        if (!partition || !offsets) return undefined;
        if (requireStable && offsets.isPending(partition))
          throw new Refusal("UNSTABLE_OFFSET_COMMIT");
        return offsets.committed.get(partition);
      }),
    })),
  }));
  return { topics };
}

function everyCommitted(offsets: GroupOffsets | undefined): WantedTopic[] {
  return byTopic(offsets?.committed.keys() ?? []).map(([{ name, id }, partitions]) => ({
    name,
    topicId: id,
    partitionIndexes: partitions.map(({ index }) => index),
  }));
}
