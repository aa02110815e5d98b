import type { NewTopic } from "isokafka/node";
import type { Session } from "../cluster/session.ts";
import { KafkaJSAggregateError, KafkaJSCreateTopicError } from "../errors.ts";
import { checkTopic } from "../offsets.ts";
import { invalid, throwUnretried, toKafkaJSError } from "../translate-error.ts";
import type { Admin, ITopicConfig } from "../types/admin.ts";
import { checkList, checkTopicList, warnOfTimeout } from "./checks.ts";
import { failuresIn } from "./failures.ts";

function checkConfigEntries({ topic, configEntries }: ITopicConfig): void {
  const subject = `Invalid configEntries for topic "${topic}"`;
  if (!Array.isArray(configEntries ?? [])) throw invalid(`${subject}, must be an array`);
  for (const [index, entry] of (configEntries ?? []).entries()) {
    if (typeof entry !== "object" || entry === null)
      throw invalid(`${subject}. Entry ${index} must be an object`);
    for (const field of ["name", "value"] as const)
      if (typeof entry[field] !== "string")
        throw invalid(`${subject}. Entry ${index} must have a valid "${field}" property`);
  }
}

/** -1 leaves it to the broker. */
const unlessDefault = (count: number | undefined): number | undefined =>
  (count ?? -1) === -1 ? undefined : Number(count);

function toNewTopic(config: ITopicConfig): NewTopic {
  checkConfigEntries(config);
  const {
    topic: name,
    numPartitions,
    replicationFactor,
    replicaAssignment,
    configEntries,
  } = config;
  const configs = Object.fromEntries(
    (configEntries ?? []).map((entry) => [entry.name, entry.value]),
  );
  if (!replicaAssignment?.length)
    return {
      name,
      configs,
      partitions: unlessDefault(numPartitions),
      replicationFactor: unlessDefault(replicationFactor),
    };
  const inOrder = replicaAssignment.toSorted((left, right) => left.partition - right.partition);
  return { name, configs, assignments: inOrder.map(({ replicas }) => replicas) };
}

export function topicCalls(session: Session<"admin">) {
  return {
    listTopics: () => session.use(({ admin }) => admin.listTopics({ includeInternal: true })),

    async createTopics({ topics, timeout, validateOnly = false }) {
      warnOfTimeout(session.logger, timeout);
      checkTopicList(topics);
      const wanted = topics.map(toNewTopic);
      if (wanted.length === 0) return true;
      return session.use(async ({ admin }) => {
        try {
          await admin.createTopics(wanted, { validateOnly });
          return true;
        } catch (thrown) {
          const errors = failuresIn(thrown, wanted)
            .filter(([, { code }]) => code !== "TOPIC_ALREADY_EXISTS")
            .map(([{ name }, error]) => new KafkaJSCreateTopicError(toKafkaJSError(error), name));
          if (errors.length === 0) return false;
          throw new KafkaJSAggregateError("Topic creation errors", errors);
        }
      });
    },

    async deleteTopics({ topics, timeout }) {
      warnOfTimeout(session.logger, timeout);
      checkList(topics, "topics");
      if (topics.some((name) => typeof name !== "string"))
        throw invalid("Invalid topics array, the names must be a valid string");
      if (topics.length > 0)
        await session.use(({ admin }) => admin.deleteTopics([...new Set(topics)]));
    },

    async createPartitions({ topicPartitions, timeout, validateOnly = false }) {
      warnOfTimeout(session.logger, timeout);
      checkTopicList(topicPartitions, "topic partitions");
      if (topicPartitions.length === 0) throw invalid("Empty topic partitions array");
      const wanted = topicPartitions.map(({ topic, count, assignments }) => ({
        topic,
        totalPartitions: count,
        assignments: assignments?.length ? assignments : undefined,
      }));
      await session
        .use(({ admin }) => admin.addPartitions(wanted, { validateOnly }))
        .catch(throwUnretried);
      // kafkajs's types promise a boolean, and it gives nothing.
      return undefined as never;
    },

    async fetchTopicMetadata({ topics } = { topics: [] }) {
      for (const topic of topics ?? []) checkTopic(topic);
      return {
        topics: await session
          .use(({ metadata }) => metadata.load(topics?.length ? topics : undefined))
          .catch(throwUnretried),
      };
    },

    describeCluster: () =>
      session.use(async ({ admin }) => {
        const { brokers, controllerId, id } = await admin.describeCluster();
        return {
          brokers: brokers.map(({ nodeId, host, port }) => ({ nodeId, host, port })),
          controller: controllerId,
          clusterId: id!,
        };
      }),
  } satisfies Partial<Admin>;
}
