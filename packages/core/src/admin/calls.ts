// The shapes that admin calls take: several items with a result each, or one question with one answer.

import { quote } from "../base/describe.ts";
import { inheritFrom, KafkaError, toKafkaError, type ErrorContext } from "../base/kafka-error.ts";
import { aSignal, shaped, type Rules } from "../base/options.ts";
import { keyOf, partitionKey, type TopicPartition } from "../base/topic-partition.ts";
import type { WaitOptions } from "../base/waiting.ts";
import { brokerById, findController } from "../cluster/choose-broker.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { omitted, type Outcome } from "../cluster/outcome.ts";
import { settleEach, type Ask, type Route } from "../cluster/routing.ts";
import { limitPatience } from "../connection/patience.ts";
import { brokerError } from "../protocol/errors.ts";
import { scopeOf, type AdminContext } from "./admin-context.ts";
import { allOrThrow } from "./item-results.ts";

export interface ValidateOptions extends WaitOptions {
  /** Has the broker check the request without acting on it. Default `false`. */
  validateOnly?: boolean;
}

/** A reply, or the part of one that concerns one item. */
export interface Answer {
  errorCode: number;
  errorMessage?: string | null;
}

export function checkOptions<Options extends WaitOptions>(
  caller: string,
  options: Options,
  rules: Rules<Omit<Options, "signal">>,
): void {
  shaped({ ...rules, signal: aSignal })(options, `${caller}: options`);
}

/** Each item's result in order, or an `AdminError`. `action` completes "Could not …". */
export async function callEach<Item, Result>(
  context: AdminContext,
  action: string,
  items: readonly Item[],
  options: WaitOptions,
  route: Route<Item>,
  ask: Ask<Item, Result>,
): Promise<Result[]> {
  const scope = scopeOf(context, options);
  return allOrThrow(items, await settleEach(context.cluster, action, items, route, ask, scope));
}

/** Under KRaft any broker stands in for the controller. */
export function callController<Result>(
  context: AdminContext,
  action: string,
  options: WaitOptions,
  ask: (broker: Broker, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const { cluster } = context;
  return cluster.operate(action, scopeOf(context, options), async (attempt) =>
    ask(await findController(cluster, attempt), attempt.signal),
  );
}

/** An item without a node id goes to the controller. */
export function toNodes<Item>(
  cluster: Cluster,
  ownerOf: (item: Item) => number | undefined,
): Route<Item> {
  return (items, attempt) =>
    Promise.all(
      items.map(ownerOf).map((nodeId) => {
        const found =
          nodeId === undefined
            ? findController(cluster, attempt)
            : brokerById(cluster, nodeId, attempt);
        return found.catch(toKafkaError);
      }),
    );
}

/** -1 if metadata has stopped listing the broker since it was asked. */
export function nodeIdOf({ pool }: Cluster, broker: Broker): number {
  return [...pool.nodes.keys()].find((nodeId) => pool.byId(nodeId) === broker) ?? -1;
}

/** Pairs items with their answers by key, since a reply keeps no order. */
export function readAnswers<Item, Found, Result>(
  broker: Broker,
  items: readonly Item[],
  keyOfItem: (item: Item) => string,
  answers: Iterable<readonly [key: string, answer: Found]>,
  read: (answer: Found, item: Item) => Outcome<Result>,
): Outcome<Result>[] {
  const byKey = new Map(answers);
  return items.map((item) => {
    const key = keyOfItem(item);
    const answer = byKey.get(key);
    return answer === undefined ? omitted(broker, quote(key)) : read(answer, item);
  });
}

/** As `readAnswers`, for a reply that nests partitions within topics. */
export function readPartitions<
  Item extends TopicPartition,
  Found extends { partitionIndex: number },
  Result,
>(
  broker: Broker,
  items: readonly Item[],
  topics: readonly { name: string; partitions: Found[] }[],
  read: (answer: Found, item: Item) => Outcome<Result>,
): Outcome<Result>[] {
  const answers = topics.flatMap(({ name, partitions }) =>
    partitions.map((answer) => [partitionKey(name, answer.partitionIndex), answer] as const),
  );
  return readAnswers(broker, items, keyOf, answers, read);
}

/**
 * Kafka counts these as passing, and a topic that was just made may indeed be unknown for a moment.
 * More often they last, and the caller should not wait out the whole deadline to hear of it.
 */
const likelyToLast = new Set([
  "UNKNOWN_TOPIC_OR_PARTITION",
  "UNKNOWN_TOPIC_ID",
  "PREFERRED_LEADER_NOT_AVAILABLE",
  "ELIGIBLE_LEADERS_NOT_AVAILABLE",
]);

const advice: Record<string, string> = {
  NON_EMPTY_GROUP: "Stop its members first.",
  GROUP_SUBSCRIBED_TO_TOPIC: "Stop the members that read the topic first.",
  GROUP_AUTHORIZATION_FAILED: "Ask the cluster's operator for access to the group.",
  SECURITY_DISABLED: "ACLs need authorizer.class.name to be set on the brokers.",
  DELEGATION_TOKEN_AUTH_DISABLED: "Tokens need delegation.token.secret.key on the brokers.",
  DELEGATION_TOKEN_REQUEST_NOT_ALLOWED:
    "Log in with SASL or a client certificate, and not with a token.",
};

/** The error in an answer, if it has one. `action` completes "The broker refused to …". */
export function refusalIn(
  cluster: Cluster,
  broker: Broker | undefined,
  answer: Answer,
  action: string,
  where: ErrorContext = {},
): KafkaError | undefined {
  if (answer.errorCode === 0) return undefined;
  const context = { ...where, broker: broker?.name };
  const error = brokerError(answer.errorCode, action, context, answer.errorMessage);
  if (likelyToLast.has(error.code))
    return limitPatience(error, cluster.settings.timeouts.unknownTopicMs);
  const hint = advice[error.code];
  return hint ? new KafkaError(error.code, `${error.message} ${hint}`, inheritFrom(error)) : error;
}

export function throwIfRefused(...details: Parameters<typeof refusalIn>): void {
  const error = refusalIn(...details);
  if (error) throw error;
}
