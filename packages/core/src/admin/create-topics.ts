import { quote } from "../base/describe.ts";
import { inheritFrom, KafkaError, toKafkaError } from "../base/kafka-error.ts";
import {
  aBoolean,
  aListOf,
  aName,
  anInteger,
  anObject,
  aSignal,
  invalidOption,
  rule,
  shaped,
  type Rule,
} from "../base/options.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import { latestOffset } from "../cluster/list-offsets.ts";
import { lookUpOffsets } from "../cluster/look-up-offsets.ts";
import { omitted, valueOf, type Outcome } from "../cluster/outcome.ts";
import { settleEach, toController } from "../cluster/routing.ts";
import { brokerError } from "../protocol/errors.ts";
import { CreateTopics } from "../protocol/generated/create-topics.ts";
import { brokerTimeoutMs, checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import { allOrThrow } from "./item-results.ts";

export type ConfigValue = string | number | boolean | bigint;

export interface NewTopic {
  name: string;
  /** Default: the broker's `num.partitions`, or 1 before Kafka 2.4. */
  partitions?: number;
  /** Default: the broker's `default.replication.factor`, or 1 before Kafka 2.4. */
  replicationFactor?: number;
  /** For each partition, its replicas' node ids, the preferred leader first. Replaces the two above. */
  assignments?: readonly (readonly number[])[];
  /** Such as `{ "cleanup.policy": "compact" }`. */
  configs?: Readonly<Record<string, ConfigValue>>;
}

export interface CreateTopicsOptions extends WaitOptions {
  /** A topic that exists already is no error, and is left as it is. Default `false`. */
  ifNotExists?: boolean;
  /** Has the broker check the request without acting on it. Default `false`. */
  validateOnly?: boolean;
}

export interface CreatedTopic {
  name: string;
  /** False when it existed already, or was only validated. */
  created: boolean;
}

const topicExists = 36;

export const aConfigValue: Rule = /* @__PURE__ */ rule(
  "a string, number, boolean or bigint",
  (value) => ["string", "number", "boolean", "bigint"].includes(typeof value),
);

const aNewTopic: Rule = (value, path) => {
  shaped<NewTopic>(
    {
      name: aName,
      partitions: anInteger(1),
      replicationFactor: anInteger(1, 0x7fff),
      assignments: aListOf(aListOf(anInteger(0))),
      configs: anObject,
    },
    "name",
  )(value, path);
  const { assignments, partitions, replicationFactor, configs = {} } = value as NewTopic;
  for (const [name, given] of Object.entries(configs))
    aConfigValue(given, `${path}.configs[${quote(name)}]`);
  if (assignments && (partitions ?? replicationFactor) !== undefined) {
    throw invalidOption(
      `${path} takes assignments, or partitions and replicationFactor, but not both.`,
    );
  }
};

export async function createTopics(
  context: AdminContext,
  topics: readonly NewTopic[],
  options: CreateTopicsOptions = {},
): Promise<CreatedTopic[]> {
  aListOf(aNewTopic, true)(topics, "createTopics: topics");
  const rules = { ifNotExists: aBoolean, validateOnly: aBoolean, signal: aSignal };
  shaped<CreateTopicsOptions>(rules)(options, "createTopics: options");
  checkDistinct(
    topics.map((topic) => topic.name),
    "createTopics",
  );

  const { cluster } = context;
  const outcomes = await settleEach<NewTopic, CreatedTopic>(
    cluster,
    "create topics",
    topics,
    toController(cluster),
    (broker, group, { signal }) => ask(context, broker, group, { ...options, signal }),
    scopeOf(context, options),
  );
  if (options.validateOnly) return allOrThrow(topics, outcomes);

  const usable = outcomes.map(async (outcome, index) => {
    if (outcome instanceof KafkaError) return outcome;
    const { name, partitions, assignments } = topics[index]!;
    const count = outcome.created ? (partitions ?? assignments?.length ?? 1) : 1;
    return (await waitUntilUsable(context, name, count, options)) ?? outcome;
  });
  return allOrThrow(topics, await Promise.all(usable));
}

async function ask(
  context: AdminContext,
  broker: Broker,
  topics: NewTopic[],
  { ifNotExists, validateOnly = false, signal }: CreateTopicsOptions,
): Promise<Outcome<CreatedTopic>[]> {
  const reply = await broker.send(
    CreateTopics,
    (version) => ({
      timeoutMs: brokerTimeoutMs(context.cluster),
      validateOnly,
      topics: topics.map(({ name, partitions, replicationFactor, assignments, configs = {} }) => {
        const unset = assignments || version >= 4 ? -1 : 1;
        return {
          name,
          numPartitions: partitions ?? unset,
          replicationFactor: replicationFactor ?? unset,
          assignments: assignments?.map((brokerIds, partitionIndex) => ({
            partitionIndex,
            brokerIds,
          })),
          configs: Object.entries(configs).map(([key, value]) => ({
            name: key,
            value: String(value),
          })),
        };
      }),
    }),
    {
      signal,
      needs: validateOnly
        ? { version: 1, feature: "validateOnly" }
        : { version: 0, feature: "Creating topics" },
    },
  );
  const answers = new Map(reply.topics.map((answer) => [answer.name, answer]));
  return topics.map(({ name }) => {
    const answer = answers.get(name);
    if (!answer) return omitted(broker, quote(name));
    if (answer.errorCode === 0) return { name, created: !validateOnly };
    if (answer.errorCode === topicExists && ifNotExists) return { name, created: false };
    return brokerError(
      answer.errorCode,
      "create the topic",
      { topic: name, broker: broker.name },
      answer.errorMessage,
    );
  });
}

/**
 * The controller answers before the brokers have heard, and metadata can name a leader before it
 * serves. So this waits until each leader answers for its partition. Gives the error if none does.
 */
export async function waitUntilUsable(
  context: AdminContext,
  topic: string,
  leastPartitions: number,
  options: WaitOptions,
): Promise<KafkaError | undefined> {
  const { cluster } = context;
  const { metadata } = cluster;
  try {
    await cluster.operate(
      `see ${quote(topic)} served`,
      scopeOf(context, options),
      async ({ signal }) => {
        await metadata.refresh([topic], { signal });
        const partitions = metadata.topic(topic)?.partitions ?? [];
        const problem =
          metadata.problemWith(topic) ??
          (partitions.length < leastPartitions
            ? metadata.whyNoLeader({ topic, partition: leastPartitions - 1 })
            : undefined);
        // A copy has none of the short patience that a topic of unknown origin gets.
        if (problem) throw new KafkaError(problem.code, problem.message, inheritFrom(problem));
      },
    );
    const queries = Array.from(metadata.topic(topic)!.partitions.keys(), (partition) => ({
      topic,
      partition,
      time: latestOffset,
    }));
    for (const outcome of await lookUpOffsets(cluster, queries, false, scopeOf(context, options)))
      valueOf(outcome);
    return undefined;
  } catch (thrown) {
    const error = toKafkaError(thrown);
    if (error.code === "ABORTED" || error.code === "CLOSED") throw error;
    // One may be allowed to create a topic but not to look at it.
    if (error.code === "TOPIC_AUTHORIZATION_FAILED") return undefined;
    const message = `The change to ${quote(topic)} was accepted, but the topic is not usable yet. ${error.message}`;
    return new KafkaError(error.code, message, { ...inheritFrom(error), topic, retriable: false });
  }
}
