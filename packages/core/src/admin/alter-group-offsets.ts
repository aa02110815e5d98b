import { describePartition, quote } from "../base/describe.ts";
import { inheritFrom, KafkaError } from "../base/kafka-error.ts";
import { aBoolean, aListOf, aName, isObject, oneOf, rule, shaped } from "../base/options.ts";
import {
  aPartitionOffset,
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
import { toCoordinators } from "../cluster/coordinators.ts";
import { earliestOffset, latestOffset } from "../cluster/list-offsets.ts";
import type { Outcome } from "../cluster/outcome.ts";
import { settleEach } from "../cluster/routing.ts";
import { AlterShareGroupOffsets } from "../protocol/generated/alter-share-group-offsets.ts";
import { OffsetCommit } from "../protocol/generated/offset-commit.ts";
import { checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import { checkOptions, readPartitions, refusalIn, throwIfRefused, type Answer } from "./calls.ts";
import { groupTypes, type GroupType } from "./group-description.ts";
import { findGroup, readOffsets } from "./group-offsets.ts";
import { allOrThrow } from "./item-results.ts";
import { offsetsAt, toQueryTime, type OffsetTarget } from "./offsets.ts";
import { toPartitions } from "./partition-selection.ts";

/**
 * The end of the log is its high watermark, even while a transaction is open. A time that no record
 * is as late as means the end. `shiftBy` moves from the group's present offset, backwards if
 * negative, and stops at either end of the log.
 */
export type ResetTarget = OffsetTarget | { shiftBy: bigint };

export interface SetGroupOffsetsOptions extends WaitOptions {
  /** Matters only if the group does not exist yet, when `"share"` makes a share group. Default: any other. */
  type?: GroupType;
  /** Works out the offsets and changes nothing. Default `false`. */
  validateOnly?: boolean;
}

const optionRules = { type: /* @__PURE__ */ oneOf(...groupTypes), validateOnly: aBoolean };
const aShift = /* @__PURE__ */ shaped(
  { shiftBy: /* @__PURE__ */ rule("a bigint, such as -10n", (value) => typeof value === "bigint") },
  "shiftBy",
);

export async function setGroupOffsets(
  context: AdminContext,
  group: string,
  offsets: readonly PartitionOffset[],
  options: SetGroupOffsetsOptions = {},
): Promise<PartitionOffset[]> {
  aName(group, "setGroupOffsets: group");
  aListOf(aPartitionOffset, true)(offsets, "setGroupOffsets: offsets");
  checkOptions("setGroupOffsets", options, optionRules);
  checkDistinct(offsets.map(keyOf), "setGroupOffsets");
  const plan = offsets.map((each) => ({ ...placeOf(each), offset: each.offset }));
  const isShare = (await typeOfIdleGroup(context, group, options)) === "share";
  return store(context, group, isShare, plan, options);
}

export async function resetGroupOffsets(
  context: AdminContext,
  group: string,
  partitions: PartitionSelection,
  to: ResetTarget,
  options: SetGroupOffsetsOptions = {},
): Promise<PartitionOffset[]> {
  aName(group, "resetGroupOffsets: group");
  const isShift = isObject(to) && !("getTime" in to);
  if (isShift) aShift(to, "resetGroupOffsets: to");
  const time = isShift ? earliestOffset : toQueryTime(to as OffsetTarget, "resetGroupOffsets: to");
  checkOptions("resetGroupOffsets", options, optionRules);

  // Every offset is worked out before any is stored, so a mistake leaves the group as it was.
  const places = await toPartitions(context, "resetGroupOffsets", partitions, options);
  const isShare = (await typeOfIdleGroup(context, group, options)) === "share";
  // A group may be past the last stable offset, which an open transaction holds back. Taking that
  // for the end would rewind it.
  const wholeLog = { signal: options.signal, isolation: "read-uncommitted" } as const;
  const lookUp = async (at: number): Promise<(bigint | null)[]> =>
    allOrThrow(places, await offsetsAt(context, places, at, wholeLog)).map(({ offset }) => offset);
  // The ends come first: a record that arrives between the two look-ups is then not skipped.
  const ends = (await lookUp(latestOffset)) as bigint[];
  const found = time === latestOffset ? ends : await lookUp(time);
  let offsets = found.map((offset, index) => offset ?? ends[index]!);

  if (isShift) {
    const stored = await readOffsets(context, group, isShare, places, options);
    const present = new Map(stored.map((each) => [keyOf(each), each.offset]));
    offsets = places.map((place, index) => {
      const from = present.get(keyOf(place));
      if (from === undefined) throw nothingToShift(group, place);
      const [first, last] = [offsets[index]!, ends[index]!];
      const shifted = from + (to as { shiftBy: bigint }).shiftBy;
      if (shifted < first) return first;
      return shifted > last ? last : shifted;
    });
  }
  const plan = places.map((place, index) => ({ ...place, offset: offsets[index]! }));
  return store(context, group, isShare, plan, options);
}

function nothingToShift(group: string, place: TopicPartition): KafkaError {
  const message = `${quote(group)} has no offset to shift in ${describePartition(place)}, so nothing was changed.`;
  return new KafkaError("INVALID_ARGUMENT", message, place);
}

function stillRunning(group: string, cause?: KafkaError): KafkaError {
  const message = `${quote(group)} has members, which would overwrite new offsets with their own. Stop them first.`;
  return new KafkaError("NON_EMPTY_GROUP", message, cause && inheritFrom(cause));
}

async function typeOfIdleGroup(
  context: AdminContext,
  group: string,
  options: SetGroupOffsetsOptions,
): Promise<GroupType | undefined> {
  const found = await findGroup(context, group, options);
  if (found?.members.length) throw stillRunning(group);
  return found?.type ?? options.type;
}

async function store(
  context: AdminContext,
  group: string,
  isShare: boolean,
  plan: PartitionOffset[],
  options: SetGroupOffsetsOptions,
): Promise<PartitionOffset[]> {
  if (options.validateOnly) return plan;
  const { cluster } = context;
  const send = isShare ? sendShareOffsets : sendCommit;
  const outcomes = await settleEach<PartitionOffset, PartitionOffset>(
    cluster,
    `set the offsets of ${quote(group)}`,
    plan,
    toCoordinators(cluster, "group", () => group),
    async (broker, offsets, { signal }) => {
      const topics = await send(cluster, broker, group, offsets, signal);
      return readPartitions(broker, offsets, topics, (answer, item): Outcome<PartitionOffset> => {
        const action = `set the offset of ${quote(group)} in`;
        const refusal = refusalIn(cluster, broker, answer, action, item);
        // A member has joined since the check, and to the broker we are a stranger in its group.
        return refusal?.code === "UNKNOWN_MEMBER_ID"
          ? stillRunning(group, refusal)
          : (refusal ?? item);
      });
    },
    scopeOf(context, options),
  );
  return allOrThrow(plan, outcomes);
}

type TopicAnswers = { name: string; partitions: (Answer & { partitionIndex: number })[] }[];

async function sendCommit(
  _cluster: Cluster,
  broker: Broker,
  groupId: string,
  offsets: PartitionOffset[],
  signal: AbortSignal,
): Promise<TopicAnswers> {
  const topics = byTopic(offsets, (name, own) => ({
    name,
    partitions: own.map(({ partition, offset }) => ({
      partitionIndex: partition,
      committedOffset: offset,
    })),
  }));
  // v0 writes to ZooKeeper, and v10 names topics only by id.
  const versions = { needs: { version: 1, feature: "Setting a group's offsets" }, maxVersion: 9 };
  return (await broker.send(OffsetCommit, { groupId, topics }, { signal, ...versions })).topics;
}

async function sendShareOffsets(
  cluster: Cluster,
  broker: Broker,
  groupId: string,
  offsets: PartitionOffset[],
  signal: AbortSignal,
): Promise<TopicAnswers> {
  const topics = byTopic(offsets, (topicName, own) => ({
    topicName,
    partitions: own.map(({ partition, offset }) => ({
      partitionIndex: partition,
      startOffset: offset,
    })),
  }));
  const needs = { version: 0, feature: "Setting a share group's offsets" };
  const reply = await broker.send(AlterShareGroupOffsets, { groupId, topics }, { signal, needs });
  throwIfRefused(cluster, broker, reply, `set the offsets of ${quote(groupId)}`);
  return reply.responses.map(({ topicName, partitions }) => ({ name: topicName, partitions }));
}
