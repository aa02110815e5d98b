import { describePartition, quote } from "../../base/describe.ts";
import { withRetriable } from "../../base/kafka-error.ts";
import { keyOf, partitionKey, placeOf, type TopicPartition } from "../../base/topic-partition.ts";
import { byTopic } from "../../base/grouping.ts";
import { generationErrors } from "../../cluster/commit-offsets.ts";
import { coordinatorsOf } from "../../cluster/coordinators.ts";
import { omitted } from "../../cluster/outcome.ts";
import { brokerError } from "../../protocol/errors.ts";
import { OffsetFetch } from "../../protocol/generated/offset-fetch.ts";
import type { Commit } from "../consumer-progress.ts";
import type { GroupContext } from "../group-context.ts";

/**
 * One attempt at the group's offsets, in order. `undefined` is given only for an explicit "none"
 * with no error at any level: taking a failure for that would skip or replay a whole partition.
 */
export function fetchCommitted(
  context: GroupContext,
  places: TopicPartition[],
  signal: AbortSignal,
): Promise<(Commit | undefined)[]> {
  const { cluster, settings } = context;
  const groupId = settings.group;
  const topics = byTopic(places, (name, group) => ({
    name,
    partitionIndexes: group.map((place) => place.partition),
  }));

  return coordinatorsOf(cluster).use("group", groupId, signal, async (broker) => {
    const { memberId, generationIdOrMemberEpoch: memberEpoch } = context.identity();
    const member = settings.protocol === "consumer" ? { memberId, memberEpoch } : {};
    const reply = await broker.send(
      OffsetFetch,
      (version) => ({
        ...(version < 8 ? { groupId, topics } : { groups: [{ groupId, topics, ...member }] }),
        // Waits out offsets that a transaction of the last owner may yet commit (KIP-447).
        requireStable: version >= 7,
      }),
      // From v10 topics go by id.
      { signal, maxVersion: 9 },
    );
    const { errorCode, topics: answered } = reply.groups[0] ?? reply;
    if (errorCode !== 0) {
      const error = brokerError(errorCode, `give the offsets of ${quote(groupId)}`, {
        broker: broker.name,
      });
      // The next heartbeat either brings the member up to date or ends its claims.
      throw generationErrors.includes(error.code) ? withRetriable(error, true) : error;
    }
    const answers = new Map(
      answered.flatMap(({ name, partitions }) =>
        partitions.map((answer) => [partitionKey(name, answer.partitionIndex), answer]),
      ),
    );
    return places.map((place) => {
      const answer = answers.get(keyOf(place));
      if (!answer) throw omitted(broker, describePartition(place));
      if (answer.errorCode !== 0)
        throw brokerError(answer.errorCode, "give the offset of", {
          ...placeOf(place),
          broker: broker.name,
        });
      return answer.committedOffset < 0n
        ? undefined
        : {
            offset: answer.committedOffset,
            leaderEpoch: answer.committedLeaderEpoch,
            metadata: answer.metadata ?? "",
          };
    });
  });
}
