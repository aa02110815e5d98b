import {
  IncrementalAlterConfigs,
  type IncrementalAlterConfigsRequestAlterableConfig as Change,
} from "#core/protocol/generated/incremental-alter-configs.ts";
import { Refusal } from "../cluster/refusal.ts";
import { resourceTypes, type TopicConfigs } from "../cluster/topic-configs.ts";
import { handler } from "../wire/call.ts";

const operations = ["set", "reset", "append", "subtract"] as const;

export const incrementalAlterConfigs = handler(
  IncrementalAlterConfigs,
  [0, 1],
  (request, call) => ({
    responses: request.resources.map(({ resourceType, resourceName, configs }) => ({
      resourceType,
      resourceName,
      ...call.attempt(() => {
        if (resourceType !== resourceTypes.topic) {
          throw new Refusal(
            "INVALID_REQUEST",
            "The in-memory cluster changes only the configs of topics.",
          );
        }
        if (new Set(configs.map(({ name }) => name)).size < configs.length) {
          throw new Refusal("INVALID_REQUEST", "The request names a config twice.");
        }
        const topic = call.state.topics.get({ name: resourceName });
        const changed = configs.reduce(apply, topic.configs);
        if (!request.validateOnly) topic.configs = changed;
      }),
    })),
  }),
);

function apply(configs: TopicConfigs, { name, value, configOperation }: Change): TopicConfigs {
  const operation = operations[configOperation];
  if (!operation) throw new Refusal("INVALID_REQUEST", "Kafka has no such operation on a config.");
  if (operation === "set") return configs.set(name, value);
  return operation === "reset" ? configs.reset(name) : configs.editList(name, operation, value);
}
