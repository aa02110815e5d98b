import { quote } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { aBoolean, aListOf, aString, oneOf } from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { toCoordinators } from "../cluster/coordinators.ts";
import { omitted, type Outcome } from "../cluster/outcome.ts";
import { settleEach, type Route } from "../cluster/routing.ts";
import { DeleteGroups } from "../protocol/generated/delete-groups.ts";
import { ListGroups } from "../protocol/generated/list-groups.ts";
import { checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import {
  callEach,
  checkOptions,
  nodeIdOf,
  readAnswers,
  refusalIn,
  throwIfRefused,
} from "./calls.ts";
import { listAcrossCoordinators } from "./every-coordinator.ts";
import { describers } from "./group-describers.ts";
import {
  groupStates,
  groupTypes,
  toGroupState,
  type GroupDescription,
  type GroupState,
  type GroupType,
} from "./group-description.ts";
import { allOrThrow } from "./item-results.ts";

export interface ListGroupsOptions extends WaitOptions {
  /** Only groups of these types. Default: all. */
  types?: readonly GroupType[];
  /** Only groups in these states. Needs Kafka 2.6. Default: all. */
  states?: readonly GroupState[];
}

export interface ListedGroup {
  group: string;
  type: GroupType | "unknown";
  /** `"unknown"` before Kafka 2.6, where only `describeGroups` tells. */
  state: GroupState;
  /** `"consumer"`, `"connect"` and so on. Empty for a group that only stores offsets. */
  protocolType: string;
}

export interface DeleteGroupsOptions extends WaitOptions {
  /** A group that does not exist is no error. Default `false`. */
  ifExists?: boolean;
}

export interface DeletedGroup {
  group: string;
  /** False when it did not exist. */
  deleted: boolean;
}

/** Old consumers that were given no group left one whose id is empty, and it can be listed. */
export const aGroup = aString;

const unsupportedVersion = 35;
const groupNotFound = 69;

const toGroupCoordinators = (cluster: Cluster): Route<string> =>
  toCoordinators(cluster, "group", (group) => group);

export async function listGroups(
  context: AdminContext,
  options: ListGroupsOptions = {},
): Promise<ListedGroup[]> {
  checkOptions("listGroups", options, {
    types: aListOf(oneOf(...groupTypes)),
    states: aListOf(oneOf(...groupStates, "unknown")),
  });
  const { types, states } = options;
  const needs = states
    ? { version: 4, feature: "Listing groups by state" }
    : { version: 0, feature: "Listing groups" };

  async function ask(broker: Broker, signal: AbortSignal): Promise<ListedGroup[]> {
    const reply = await broker.send(ListGroups, {}, { signal, needs });
    throwIfRefused(context.cluster, broker, reply, "list groups");
    return reply.groups.map(({ groupId, groupType, groupState, protocolType }) => ({
      group: groupId,
      type: groupTypes.find((type) => type === (groupType.toLowerCase() || "classic")) ?? "unknown",
      state: toGroupState(groupState),
      protocolType,
    }));
  }
  const groups = await listAcrossCoordinators(
    context,
    { action: "list groups", topic: "__consumer_offsets", ask, idOf: ({ group }) => group },
    options,
  );
  return groups.filter(
    ({ type, state }) =>
      (types?.includes(type as GroupType) ?? true) && (states?.includes(state) ?? true),
  );
}

export async function describeGroups(
  context: AdminContext,
  groups: readonly string[],
  options: WaitOptions = {},
): Promise<GroupDescription[]> {
  aListOf(aGroup, true)(groups, "describeGroups: groups");
  checkOptions("describeGroups", options, {});
  checkDistinct(groups, "describeGroups");
  return allOrThrow(groups, await lookUpGroups(context, groups, options));
}

export function lookUpGroups(
  context: AdminContext,
  groups: readonly string[],
  options: WaitOptions,
): Promise<Outcome<GroupDescription>[]> {
  const { cluster } = context;
  return settleEach<string, GroupDescription>(
    cluster,
    "describe groups",
    groups,
    toGroupCoordinators(cluster),
    (broker, own, { signal }) => askEachDescriber(cluster, broker, own, signal),
    scopeOf(context, options),
  );
}

async function askEachDescriber(
  cluster: Cluster,
  broker: Broker,
  groups: string[],
  signal: AbortSignal,
): Promise<Outcome<GroupDescription>[]> {
  const { versions } = await broker.connect(undefined, signal);
  const coordinatorId = nodeIdOf(cluster, broker);
  const needs = { version: 0, feature: "Describing groups" };
  const outcomes = new Map<string, Outcome<GroupDescription>>();

  for (const [index, describer] of describers.entries()) {
    const pending = groups.filter((group) => !outcomes.has(group));
    if (pending.length === 0 || (index > 0 && versions.highest(describer.api) < 0)) continue;
    const answers = await describer.ask(broker, pending, { signal, needs });
    const byGroup = new Map(answers.map((answer) => [answer.description.group, answer]));
    for (const group of pending) {
      const answer = byGroup.get(group);
      if (!answer) {
        outcomes.set(group, omitted(broker, quote(group)));
        continue;
      }
      // A broker lists the request for a type of group even while that type is switched off.
      if (answer.errorCode === groupNotFound || answer.errorCode === unsupportedVersion) continue;
      const refusal = refusalIn(cluster, broker, answer, `describe the group ${quote(group)}`);
      // Before Kafka 4.0, a group that was never heard of is called dead.
      if (!refusal && answer.description.state === "dead") continue;
      outcomes.set(group, refusal ?? { ...answer.description, coordinatorId });
    }
  }
  return groups.map((group) => outcomes.get(group) ?? noSuchGroup(group, broker));
}

function noSuchGroup(group: string, broker: Broker, advice = "Check the name."): KafkaError {
  return new KafkaError("GROUP_ID_NOT_FOUND", `There is no group ${quote(group)}. ${advice}`, {
    errorCode: groupNotFound,
    broker: broker.name,
  });
}

export async function deleteGroups(
  context: AdminContext,
  groups: readonly string[],
  options: DeleteGroupsOptions = {},
): Promise<DeletedGroup[]> {
  aListOf(aGroup, true)(groups, "deleteGroups: groups");
  checkOptions("deleteGroups", options, { ifExists: aBoolean });
  checkDistinct(groups, "deleteGroups");
  const { cluster } = context;
  return callEach<string, DeletedGroup>(
    context,
    "delete groups",
    groups,
    options,
    toGroupCoordinators(cluster),
    async (broker, groupsNames, { signal }) => {
      const needs = { version: 0, feature: "Deleting groups" };
      const { results } = await broker.send(DeleteGroups, { groupsNames }, { signal, needs });
      const answers = results.map((answer) => [answer.groupId, answer] as const);
      return readAnswers(broker, groupsNames, String, answers, (answer, group) => {
        if (answer.errorCode === groupNotFound) {
          if (options.ifExists) return { group, deleted: false };
          return noSuchGroup(group, broker, "To allow for that, set ifExists: true.");
        }
        const action = `delete the group ${quote(group)}`;
        return refusalIn(cluster, broker, answer, action) ?? { group, deleted: true };
      });
    },
  );
}
