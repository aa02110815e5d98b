import {
  DescribeConfigs,
  type DescribeConfigsRequestResource as Resource,
} from "#core/protocol/generated/describe-configs.ts";
import { Refusal } from "../cluster/refusal.ts";
import {
  configSources,
  configTypes,
  resourceTypes,
  type DescribedConfig,
} from "../cluster/topic-configs.ts";
import { handler, type Call } from "../wire/call.ts";

export const describeConfigs = handler(DescribeConfigs, [1, 4], (request, call) => ({
  results: request.resources.map((resource) => ({
    resourceType: resource.resourceType,
    resourceName: resource.resourceName,
    ...call.attempt(() => {
      const names = resource.configurationKeys ?? [];
      const configs = configsOf(resource, call)
        .filter(({ name }) => names.length === 0 || names.includes(name))
        .map((config) => ({
          ...config,
          readOnly: resource.resourceType === resourceTypes.broker,
          documentation: null,
          synonyms: request.includeSynonyms ? [{ ...config, source: config.configSource }] : [],
        }));
      return { configs };
    }),
  })),
}));

function configsOf({ resourceType, resourceName }: Resource, call: Call): DescribedConfig[] {
  const { topics, settings } = call.state;
  if (resourceType === resourceTypes.topic)
    return topics.get({ name: resourceName }).configs.describe();
  if (resourceType !== resourceTypes.broker) {
    throw new Refusal(
      "INVALID_REQUEST",
      "The in-memory cluster has configs only for topics and brokers.",
    );
  }
  // The empty name asks for what has been set for all brokers, and nothing can be.
  if (resourceName === "") return [];
  if (resourceName !== String(call.broker)) {
    throw new Refusal("INVALID_REQUEST", "A broker describes only its own configs.");
  }
  return Object.entries({
    "auto.create.topics.enable": settings.autoCreateTopics,
    "default.replication.factor": topics.defaultReplicationFactor,
    "group.consumer.session.timeout.ms": settings.consumerSessionTimeoutMs,
    "node.id": call.broker,
    "num.partitions": settings.defaultPartitions,
  }).map(([name, value]) => ({
    name,
    value: String(value),
    configType: typeof value === "boolean" ? configTypes.boolean : configTypes.int,
    configSource: configSources.staticBroker,
  }));
}
