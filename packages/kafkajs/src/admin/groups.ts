import { commitGroupOffsets, describeGroup, fetchGroupOffsets } from "../cluster/group-requests.ts";
import type { Connected, Session } from "../cluster/session.ts";
import { KafkaJSDeleteGroupsError } from "../errors.ts";
import { byTopic, checkTopic, earliest, latest, toEntry, type OffsetEntry } from "../offsets.ts";
import { invalid, throwUnretried, toKafkaJSError } from "../translate-error.ts";
import type { Admin } from "../types/admin.ts";
import { checkGroupId, checkList, checkPartitions } from "./checks.ts";
import { failuresIn } from "./failures.ts";
import { offsetsAt } from "./topic-offsets.ts";

async function setOffsets(
  { requests, metadata }: Connected,
  groupId: string,
  offsets: OffsetEntry[],
): Promise<void> {
  await metadata.load([...new Set(offsets.map(({ topic }) => topic))]);
  const { state } = await describeGroup(requests, groupId);
  if (state !== "Empty" && state !== "Dead")
    throw invalid(`The consumer group must have no running instances, current state: ${state}`);
  await commitGroupOffsets(requests, groupId, offsets);
}

/** Looks up the offsets that stand for an end of the log, and commits them. */
async function resolve(
  connected: Connected,
  groupId: string,
  offsets: OffsetEntry[],
): Promise<void> {
  const unresolved = offsets.filter(({ offset }) => offset < 0n);
  for (const { topic, partitions } of byTopic(unresolved, (each) => each)) {
    const [starts, ends] = [
      await offsetsAt(connected, topic, "earliest"),
      await offsetsAt(connected, topic, "latest"),
    ];
    for (const each of partitions)
      each.offset = (each.offset === earliest ? starts : ends).get(each.partition)!;
  }
  if (unresolved.length > 0) await setOffsets(connected, groupId, unresolved);
}

export function groupCalls(session: Session<"admin">) {
  return {
    async fetchOffsets({ groupId, topics, resolveOffsets }) {
      checkGroupId(groupId);
      if (!Array.isArray(topics ?? [])) throw invalid("Expected topics array to be set");
      return session
        .use(async (connected) => {
          const found = topics?.length ? await connected.metadata.load(topics) : undefined;
          const wanted = found?.map(({ name, partitions }) => ({
            name,
            partitionIndexes: partitions.map(({ partitionId }) => partitionId),
          }));
          const offsets = await fetchGroupOffsets(connected.requests, groupId, wanted);
          if (resolveOffsets) await resolve(connected, groupId, offsets);
          return byTopic(offsets, ({ partition, offset, metadata }) => ({
            partition,
            offset: String(offset),
            metadata: metadata || null,
          }));
        })
        .catch(throwUnretried);
    },

    async setOffsets({ groupId, topic, partitions }) {
      checkGroupId(groupId);
      checkTopic(topic);
      checkPartitions(partitions);
      const offsets = partitions.map((each) => toEntry({ ...each, topic }, true));
      await session.use((connected) => setOffsets(connected, groupId, offsets));
    },

    async resetOffsets({ groupId, topic, earliest: isToEarliest }) {
      checkGroupId(groupId);
      checkTopic(topic);
      const offset = isToEarliest ? earliest : latest;
      await session.use(async (connected) => {
        const [found] = await connected.metadata.load([topic]);
        await setOffsets(
          connected,
          groupId,
          found!.partitions.map(({ partitionId: partition }) => ({ topic, partition, offset })),
        );
      });
    },

    listGroups: () =>
      session.use(async ({ admin }) => ({
        groups: (await admin.listGroups()).map(({ group, protocolType }) => ({
          groupId: group,
          protocolType,
        })),
      })),

    describeGroups: (groupIds) =>
      session.use(async ({ requests }) => ({
        groups: await Promise.all(groupIds.map((id) => describeGroup(requests, id))),
      })),

    async deleteGroups(groupIds) {
      checkList(groupIds, "groupIds");
      if (groupIds.some((id) => typeof id !== "string"))
        throw invalid(`Invalid groupId name: ${JSON.stringify(groupIds)}`);
      const ids = [...new Set(groupIds)];
      if (ids.length === 0) return [];
      return session.use(async ({ admin }) => {
        try {
          return (await admin.deleteGroups(ids)).map(({ group }) => ({
            groupId: group,
            errorCode: 0,
          }));
        } catch (thrown) {
          const groups = failuresIn(thrown, ids).map(([groupId, error]) => ({
            groupId,
            errorCode: error.errorCode ?? -1,
            error: toKafkaJSError(error),
          }));
          throw new KafkaJSDeleteGroupsError("Error in DeleteGroups", groups);
        }
      });
    },
  } satisfies Partial<Admin>;
}
