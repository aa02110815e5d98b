import { quote } from "../base/describe.ts";
import { inheritFrom, KafkaError } from "../base/kafka-error.ts";
import { aBoolean, aListOf, aName, aSignal, shaped } from "../base/options.ts";
import { ignore, type WaitOptions } from "../base/waiting.ts";
import { omitted } from "../cluster/outcome.ts";
import { settleEach, toController } from "../cluster/routing.ts";
import { brokerError } from "../protocol/errors.ts";
import { DeleteTopics } from "../protocol/generated/delete-topics.ts";
import { brokerTimeoutMs, checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import { allOrThrow } from "./item-results.ts";

export interface ListTopicsOptions extends WaitOptions {
  /** Includes Kafka's own topics, such as `__consumer_offsets`. Default `false`. */
  includeInternal?: boolean;
}

export interface DeleteTopicsOptions extends WaitOptions {
  /** A topic that does not exist is no error. Default `false`. */
  ifExists?: boolean;
}

export interface DeletedTopic {
  name: string;
  /** False when it did not exist. */
  deleted: boolean;
}

const unknownTopic = 3;

export async function listTopics(
  context: AdminContext,
  options: ListTopicsOptions = {},
): Promise<string[]> {
  shaped<ListTopicsOptions>({ includeInternal: aBoolean, signal: aSignal })(
    options,
    "listTopics: options",
  );
  const { cluster } = context;
  const { topics } = await cluster.operate("list topics", scopeOf(context, options), ({ signal }) =>
    cluster.metadata.refresh("all", { signal }),
  );
  return topics
    .filter(
      ({ errorCode, isInternal }) =>
        errorCode !== unknownTopic && (options.includeInternal || !isInternal),
    )
    .flatMap(({ name }) => name ?? [])
    .sort();
}

export async function deleteTopics(
  context: AdminContext,
  names: readonly string[],
  options: DeleteTopicsOptions = {},
): Promise<DeletedTopic[]> {
  aListOf(aName, true)(names, "deleteTopics: names");
  shaped<DeleteTopicsOptions>({ ifExists: aBoolean, signal: aSignal })(
    options,
    "deleteTopics: options",
  );
  checkDistinct(names, "deleteTopics");

  const { cluster } = context;
  const outcomes = await settleEach<string, DeletedTopic>(
    cluster,
    "delete topics",
    names,
    toController(cluster),
    async (broker, group, { signal }) => {
      const timeoutMs = brokerTimeoutMs(cluster);
      const reply = await broker.send(
        DeleteTopics,
        (version) =>
          version < 6
            ? { topicNames: group, timeoutMs }
            : { topics: group.map((name) => ({ name })), timeoutMs },
        { signal, needs: { version: 0, feature: "Deleting topics" } },
      );
      const answers = new Map(reply.responses.map((answer) => [answer.name, answer]));
      return group.map((name) => {
        const answer = answers.get(name);
        if (!answer) return omitted(broker, quote(name));
        if (answer.errorCode === 0) return { name, deleted: true };
        if (answer.errorCode === unknownTopic && options.ifExists) return { name, deleted: false };
        const error = brokerError(
          answer.errorCode,
          "delete the topic",
          { topic: name, broker: broker.name },
          answer.errorMessage,
        );
        if (answer.errorCode !== unknownTopic) return error;
        // The controller's word is final, where another broker's might only be behind.
        const message = `There is no topic ${quote(name)} to delete. To allow for that, set ifExists: true.`;
        return new KafkaError(error.code, message, { ...inheritFrom(error), retriable: false });
      });
    },
    scopeOf(context, options),
  );
  const deleted = outcomes.flatMap((outcome) =>
    outcome instanceof KafkaError || !outcome.deleted ? [] : [outcome.name],
  );
  if (deleted.length > 0) await waitUntilGone(context, deleted, options);
  return allOrThrow(names, outcomes);
}

/** So that a listing made next does not show them. The deletion stands whether or not this sees it. */
async function waitUntilGone(
  context: AdminContext,
  names: string[],
  options: WaitOptions,
): Promise<void> {
  const { cluster } = context;
  const { metadata } = cluster;
  const scope = {
    ...scopeOf(context, options),
    limitMs: Math.min(cluster.settings.timeouts.requestMs, 5000),
  };
  const ids = names.map((name) => metadata.topic(name)?.id);
  await cluster
    .operate("see topics deleted", scope, async ({ signal }) => {
      await metadata.refresh(names, { signal });
      const isListed = (name: string, index: number): boolean => {
        const topic = metadata.topic(name)!;
        return topic.errorCode === 0 && topic.id === (ids[index] ?? topic.id);
      };
      if (names.some(isListed))
        throw new KafkaError("TIMED_OUT", "A deleted topic is still listed.", { retriable: true });
    })
    .catch(ignore);
}
