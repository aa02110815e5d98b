// Finding brokers, coordinators and topics.

import { DescribeCluster } from "#core/protocol/generated/describe-cluster.ts";
import { DescribeTopicPartitions } from "#core/protocol/generated/describe-topic-partitions.ts";
import { FindCoordinator } from "#core/protocol/generated/find-coordinator.ts";
import { Metadata, type MetadataResponseTopic } from "#core/protocol/generated/metadata.ts";
import type { Init } from "#core/protocol/message.ts";
import type { Access } from "./access.ts";
import {
  clusterDenied,
  errorMessage,
  groupDenied,
  transactionalIdDenied,
  unknownTopicOrPartition,
} from "./error-codes.ts";
import { ruleFor, split, wholeRule, type PolicyRule } from "./rule.ts";
import { sortBy } from "./screen.ts";

const firstWithAutoCreationFlag = 4;
const firstWithNullNames = 12;
const firstWithSeveralKeys = 4;

/** Bits of Kafka's ACL operations. */
const readOperations = (1 << 3) | (1 << 8) | (1 << 10);
const writeOperation = 1 << 4;
const operationsNotAsked = -0x80000000;

/** The broker lists what the bridge's login may do, and a page needs to know what it may. */
function narrowOperations(topics: { topicAuthorizedOperations: number }[], access: Access): void {
  if (access.mayManageTopics) return;
  for (const topic of topics) {
    if (topic.topicAuthorizedOperations === operationsNotAsked) continue;
    topic.topicAuthorizedOperations &= readOperations | (access.mayWrite ? writeOperation : 0);
  }
}

const metadata = ruleFor(Metadata, async (request, call) => {
  const { access, screen, version } = call;
  const everyTopic = version === 0 ? [] : null;
  const wantsAll = request.topics === null || (version === 0 && request.topics.length === 0);
  const { allowed, denied } = await screen.sortTopics(request.topics ?? []);
  if (denied[0]) call.noteDenial(denied[0][1]);

  // Old versions create whatever they name, and v0 cannot ask for no topics. Asking for all does neither.
  const wouldCreate =
    version < firstWithAutoCreationFlag && !access.mayManageTopics && allowed.length > 0;
  const mustPick = !wantsAll && (wouldCreate || (version === 0 && allowed.length === 0));
  if (version >= firstWithAutoCreationFlag && !access.mayManageTopics)
    request.allowAutoTopicCreation = false;
  const reply = await call.ask({ ...request, topics: wantsAll || mustPick ? everyTopic : allowed });

  // A topic that was asked for by an allowed id, and has since been deleted, has no name.
  const visible = reply.topics.filter(({ name }) => (name ? access.seesTopic(name) : !wantsAll));
  screen.names.learn({ ...reply, topics: visible });
  narrowOperations(visible, access);
  let topics: Init<MetadataResponseTopic>[] = visible;
  if (mustPick) {
    const byName = new Map(visible.map((topic) => [topic.name, topic]));
    topics = Array.from(
      new Set(allowed.map(({ name }) => name)),
      (name) => byName.get(name) ?? { name, errorCode: unknownTopicOrPartition },
    );
  }
  const refusals = denied.map(([{ name, topicId }, errorCode]) => ({
    name: name ?? (version >= firstWithNullNames ? null : ""),
    topicId,
    errorCode,
  }));
  return { answer: { ...reply, topics: [...topics, ...refusals] } };
});

const describeTopicPartitions = ruleFor(DescribeTopicPartitions, async (request, call) => {
  const { access, screen } = call;
  if (request.topics.length === 0) {
    // Filtering the reply would not do: its cursor names the next topic, whichever that is.
    const { topics } = await screen.ask(Metadata, firstWithNullNames, { topics: null });
    const names = new Set([...topics.map(({ name }) => name), request.cursor?.topicName ?? null]);
    request.topics = [...names]
      .filter((name) => access.seesTopic(name))
      .map((name) => ({ name: name! }));
  }
  return split(request, call, await screen.sortTopics(request.topics), {
    items: "topics",
    results: "topics",
    refuse: ({ name }, errorCode) => ({ name, errorCode }),
    censor: ({ topics }) => narrowOperations(topics, access),
  });
});

const findCoordinator = ruleFor(FindCoordinator, (request, call) => {
  const { access } = call;
  function errorOf(key: string): number {
    if (request.keyType === 0) return access.seesGroup(key) ? 0 : groupDenied;
    if (request.keyType === 1) return access.mayTransact(key) ? 0 : transactionalIdDenied;
    return clusterDenied;
  }
  const nowhere = { nodeId: -1, port: -1, errorMessage };
  if (call.version >= firstWithSeveralKeys) {
    return split(request, call, sortBy(request.coordinatorKeys, errorOf), {
      items: "coordinatorKeys",
      results: "coordinators",
      refuse: (key, errorCode) => ({ ...nowhere, key, errorCode }),
    });
  }
  const errorCode = errorOf(request.key);
  if (errorCode === 0) return { forward: request };
  call.noteDenial(errorCode);
  return { answer: { ...nowhere, errorCode } };
});

export const metadataRules: PolicyRule[] = [
  metadata,
  describeTopicPartitions,
  findCoordinator,
  wholeRule(DescribeCluster, () => 0),
];
