// Reading where a group is, and how far that is from the end.

import { getOrCreate } from "../base/collections.ts";
import { quote } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import {
  aSelection,
  keyOf,
  placeOf,
  type PartitionOffset,
  type TopicPartition,
  type PartitionSelection,
} from "../base/topic-partition.ts";
import { byTopic } from "../base/grouping.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { coordinatorsOf } from "../cluster/coordinators.ts";
import { latestOffset } from "../cluster/list-offsets.ts";
import { omitted, valueOf } from "../cluster/outcome.ts";
import { countRecordsLeft, type Span } from "../cluster/records-left.ts";
import { DescribeShareGroupOffsets } from "../protocol/generated/describe-share-group-offsets.ts";
import { OffsetFetch } from "../protocol/generated/offset-fetch.ts";
import { scopeOf, type AdminContext } from "./admin-context.ts";
import { checkOptions, throwIfRefused } from "./calls.ts";
import type { GroupDescription } from "./group-description.ts";
import { aGroup, lookUpGroups } from "./groups.ts";
import { allOrThrow } from "./item-results.ts";
import { anIsolation, offsetsAt } from "./offsets.ts";
import { inPartitionOrder, toPartitions } from "./partition-selection.ts";

export interface ListGroupOffsetsOptions extends WaitOptions {
  /** Only these. Required before Kafka 0.10.2. Default: all that the group has an offset for. */
  partitions?: PartitionSelection;
}

export interface GroupOffset extends PartitionOffset {
  /** What was committed along with the offset. Empty for a share group. */
  metadata: string;
}

export interface ListGroupLagOptions extends WaitOptions {
  /** Where a partition ends. Default `"read-uncommitted"`, so that what an open transaction holds back counts as lag. */
  isolation?: "read-committed" | "read-uncommitted";
}

export interface GroupLag extends TopicPartition {
  /** The next offset that the group will read. `null` until it has committed one. */
  offset: bigint | null;
  /** `null` while the partition has no leader. */
  endOffset: bigint | null;
  /** The records left to read. Above 1,000 it counts offsets, which may be more. `null` if either offset is. */
  lag: bigint | null;
  /** The members that hold the partition. Only a share group has more than one. */
  memberIds: string[];
}

interface StoredOffset extends GroupOffset {
  /** A share group finishes records out of order, so only the broker can count what is left. */
  lag?: bigint;
}

const unknownTopic = 3;

/** The group, or `undefined` if there is none or the broker is too old to say. */
export async function findGroup(
  context: AdminContext,
  group: string,
  options: WaitOptions,
): Promise<GroupDescription | undefined> {
  const [found] = await lookUpGroups(context, [group], options);
  const isAbsent =
    found instanceof KafkaError &&
    (found.code === "GROUP_ID_NOT_FOUND" || found.code === "UNSUPPORTED_FEATURE");
  return isAbsent ? undefined : valueOf(found);
}

export async function listGroupOffsets(
  context: AdminContext,
  group: string,
  options: ListGroupOffsetsOptions = {},
): Promise<GroupOffset[]> {
  aGroup(group, "listGroupOffsets: group");
  checkOptions("listGroupOffsets", options, { partitions: aSelection });
  const places =
    options.partitions &&
    (await toPartitions(context, "listGroupOffsets", options.partitions, options));
  const isShare = (await findGroup(context, group, options))?.type === "share";
  const stored = await readOffsets(context, group, isShare, places, options);
  return stored.map((each) => ({ ...placeOf(each), offset: each.offset, metadata: each.metadata }));
}

export async function readOffsets(
  context: AdminContext,
  group: string,
  isShare: boolean,
  places: TopicPartition[] | undefined,
  options: WaitOptions,
): Promise<StoredOffset[]> {
  const { cluster } = context;
  const ask = isShare ? askShareOffsets : askCommittedOffsets;
  const stored = await cluster.operate(
    `read the offsets of ${quote(group)}`,
    scopeOf(context, options),
    ({ signal }) =>
      coordinatorsOf(cluster).use("group", group, signal, (broker) =>
        ask(cluster, broker, group, places, signal),
      ),
  );
  return stored.filter(({ offset }) => offset >= 0n).sort(inPartitionOrder);
}

async function askCommittedOffsets(
  cluster: Cluster,
  broker: Broker,
  groupId: string,
  places: TopicPartition[] | undefined,
  signal: AbortSignal,
): Promise<StoredOffset[]> {
  const topics = places
    ? byTopic(places, (name, own) => ({ name, partitionIndexes: own.map((at) => at.partition) }))
    : null;
  const reply = await broker.send(
    OffsetFetch,
    (version) => (version < 8 ? { groupId, topics } : { groups: [{ groupId, topics }] }),
    {
      signal,
      // Later versions name topics only by id.
      maxVersion: 9,
      needs: places
        ? { version: 1, feature: "Reading a group's offsets" }
        : { version: 2, feature: "Reading a group's offsets without `partitions`" },
    },
  );
  const answer = reply.groups[0] ?? reply;
  const action = `give ${quote(groupId)} its offsets`;
  throwIfRefused(cluster, broker, answer, action);
  return answer.topics.flatMap(({ name: topic, partitions }) =>
    partitions.map((each) => {
      const place = { topic, partition: each.partitionIndex };
      // Kafka 0.8 says this of a partition that has no offset yet.
      if (each.errorCode !== unknownTopic)
        throwIfRefused(cluster, broker, each, `${action} in`, place);
      return { ...place, offset: each.committedOffset, metadata: each.metadata ?? "" };
    }),
  );
}

async function askShareOffsets(
  cluster: Cluster,
  broker: Broker,
  groupId: string,
  places: TopicPartition[] | undefined,
  signal: AbortSignal,
): Promise<StoredOffset[]> {
  const topics = places
    ? byTopic(places, (topicName, own) => ({
        topicName,
        partitions: own.map((at) => at.partition),
      }))
    : null;
  const reply = await broker.send(
    DescribeShareGroupOffsets,
    { groups: [{ groupId, topics }] },
    { signal, needs: { version: 0, feature: "Reading a share group's offsets" } },
  );
  const [answer] = reply.groups;
  if (!answer) throw omitted(broker, quote(groupId));
  const action = `give ${quote(groupId)} its offsets`;
  throwIfRefused(cluster, broker, answer, action);
  return answer.topics.flatMap(({ topicName: topic, partitions }) =>
    partitions.map((each) => {
      const place = { topic, partition: each.partitionIndex };
      throwIfRefused(cluster, broker, each, `${action} in`, place);
      const lag = each.lag < 0n ? undefined : each.lag;
      return { ...place, offset: each.startOffset, metadata: "", lag };
    }),
  );
}

export async function listGroupLag(
  context: AdminContext,
  group: string,
  options: ListGroupLagOptions = {},
): Promise<GroupLag[]> {
  aGroup(group, "listGroupLag: group");
  checkOptions("listGroupLag", options, { isolation: anIsolation });
  const { type, members } = valueOf((await lookUpGroups(context, [group], options))[0]!);
  // The group's offsets are read before the ends, so that a busy group is never ahead of them.
  const stored = await readOffsets(context, group, type === "share", undefined, options);

  const rows = new Map<string, GroupLag>();
  const rowFor = (place: TopicPartition): GroupLag =>
    getOrCreate(rows, keyOf(place), () => ({
      ...placeOf(place),
      offset: null,
      endOffset: null,
      lag: null,
      memberIds: [],
    }));
  for (const each of stored)
    Object.assign(rowFor(each), { offset: each.offset, lag: each.lag ?? null });
  for (const { memberId, assignment } of members)
    for (const place of assignment) rowFor(place).memberIds.push(memberId);

  const lags = [...rows.values()].sort(inPartitionOrder);
  const led = await withLeaders(context, lags, options);
  const isolation = options.isolation ?? "read-uncommitted";
  const ends = await offsetsAt(context, led, latestOffset, { ...options, isolation });
  const endOf = new Map(led.map((row, index) => [row, ends[index]!]));
  const outcomes = lags.map((row) => {
    const end = endOf.get(row);
    if (end instanceof KafkaError) return end;
    const endOffset = end?.offset ?? null;
    return { ...row, endOffset, lag: endOffset === null || row.offset === null ? null : row.lag };
  });
  return allOrThrow(lags.map(placeOf), await withLags(context, outcomes, isolation, options));
}

/** Fills in the lag that the broker has not counted itself. */
async function withLags(
  context: AdminContext,
  outcomes: (GroupLag | KafkaError)[],
  isolation: string,
  options: WaitOptions,
): Promise<(GroupLag | KafkaError)[]> {
  const spans = outcomes.filter(
    (row): row is GroupLag & Span =>
      !(row instanceof KafkaError) &&
      row.lag === null &&
      row.offset !== null &&
      row.endOffset !== null,
  );
  const signals = [scopeOf(context, options).signal].flat();
  const lags = await countRecordsLeft(
    context.cluster,
    spans,
    isolation === "read-committed",
    signals,
  );
  for (const [index, row] of spans.entries()) row.lag = lags[index]!;
  return outcomes;
}

/** Lag matters most during an outage, so one leaderless or deleted partition must not hide the rest. */
async function withLeaders<Place extends TopicPartition>(
  context: AdminContext,
  places: Place[],
  options: WaitOptions,
): Promise<Place[]> {
  const { cluster } = context;
  const topics = places.map(({ topic }) => topic);
  await cluster.operate("find leaders", scopeOf(context, options), ({ signal }) =>
    cluster.metadata.refresh(topics, { signal }),
  );
  return places.filter((place) => cluster.metadata.leader(place));
}
