import { KafkaError } from "../base/kafka-error.ts";
import { aBoolean, aListOf, aName, anInteger, shaped } from "../base/options.ts";
import { settleEach, toController } from "../cluster/routing.ts";
import { CreatePartitions } from "../protocol/generated/create-partitions.ts";
import { brokerTimeoutMs, checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import { checkOptions, readAnswers, refusalIn, type ValidateOptions } from "./calls.ts";
import { waitUntilUsable } from "./create-topics.ts";
import { allOrThrow } from "./item-results.ts";

export interface NewPartitions {
  topic: string;
  /** How many the topic has afterwards, those that it has now included. */
  totalPartitions: number;
  /** For each added partition, its replicas' node ids. Default: the controller chooses. */
  assignments?: readonly (readonly number[])[];
}

export interface AddedPartitions {
  topic: string;
  totalPartitions: number;
}

const someNewPartitions = /* @__PURE__ */ shaped<NewPartitions>(
  {
    topic: aName,
    totalPartitions: /* @__PURE__ */ anInteger(1),
    assignments: /* @__PURE__ */ aListOf(/* @__PURE__ */ aListOf(/* @__PURE__ */ anInteger(0))),
  },
  "topic",
  "totalPartitions",
);

export async function addPartitions(
  context: AdminContext,
  topics: readonly NewPartitions[],
  options: ValidateOptions = {},
): Promise<AddedPartitions[]> {
  aListOf(someNewPartitions, true)(topics, "addPartitions: topics");
  checkOptions("addPartitions", options, { validateOnly: aBoolean });
  const nameOf = ({ topic }: NewPartitions): string => topic;
  checkDistinct(topics.map(nameOf), "addPartitions");

  const { cluster } = context;
  const outcomes = await settleEach<NewPartitions, AddedPartitions>(
    cluster,
    "add partitions",
    topics,
    toController(cluster),
    async (broker, items, { signal }) => {
      const { results } = await broker.send(
        CreatePartitions,
        {
          topics: items.map(({ topic, totalPartitions, assignments }) => ({
            name: topic,
            count: totalPartitions,
            assignments: assignments?.map((brokerIds) => ({ brokerIds })) ?? null,
          })),
          timeoutMs: brokerTimeoutMs(cluster),
          validateOnly: options.validateOnly,
        },
        { signal, needs: { version: 0, feature: "Adding partitions" } },
      );
      const answers = results.map((answer) => [answer.name, answer] as const);
      return readAnswers(broker, items, nameOf, answers, (answer, { topic, totalPartitions }) => {
        const refusal = refusalIn(cluster, broker, answer, "add partitions to", { topic });
        return refusal ?? { topic, totalPartitions };
      });
    },
    scopeOf(context, options),
  );
  const usable = outcomes.map(async (added) => {
    if (added instanceof KafkaError || options.validateOnly) return added;
    return (await waitUntilUsable(context, added.topic, added.totalPartitions, options)) ?? added;
  });
  return allOrThrow(topics, await Promise.all(usable));
}
