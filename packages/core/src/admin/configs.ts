import { quote } from "../base/describe.ts";
import type { KafkaError } from "../base/kafka-error.ts";
import {
  aBoolean,
  aListOf,
  aName,
  anInteger,
  anObject,
  invalidOption,
  oneOf,
  shaped,
  type Rule,
} from "../base/options.ts";
import { ignore, type WaitOptions } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Outcome } from "../cluster/outcome.ts";
import { settleEach, type Route } from "../cluster/routing.ts";
import {
  DescribeConfigs,
  type DescribeConfigsResponseResourceResult,
} from "../protocol/generated/describe-configs.ts";
import { IncrementalAlterConfigs } from "../protocol/generated/incremental-alter-configs.ts";
import { checkDistinct, scopeOf, warnIfUndefined, type AdminContext } from "./admin-context.ts";
import {
  callEach,
  checkOptions,
  readAnswers,
  refusalIn,
  toNodes,
  type Answer,
  type ValidateOptions,
} from "./calls.ts";
import { aConfigValue, type ConfigValue } from "./create-topics.ts";
import { wordFor } from "./enumerations.ts";
import { allOrThrow } from "./item-results.ts";

/** A `"broker"` without `nodeId` is the defaults that all brokers share. */
export type ConfigResource =
  | { type: "topic" | "group" | "client-metrics"; name: string }
  | { type: "broker"; nodeId?: number }
  | { type: "broker-logger"; nodeId: number };

const resourceCodes = { topic: 2, broker: 4, "broker-logger": 8, "client-metrics": 16, group: 32 };

const sourceCodes = {
  topic: 1,
  broker: 2,
  "all-brokers": 3,
  "properties-file": 4,
  default: 5,
  "broker-logger": 6,
  "client-metrics": 7,
  group: 8,
};

export interface ConfigEntry {
  /** `null` if it has none, or is sensitive. */
  value: string | null;
  /** Where the value is set. Before Kafka 1.1 a broker only tells `"default"` from `"unknown"`. */
  source: keyof typeof sourceCodes | "unknown";
  readOnly: boolean;
  /** Brokers never give out such a value. */
  sensitive: boolean;
}

export interface ResourceConfigs {
  resource: ConfigResource;
  /** By name, sorted. */
  configs: Record<string, ConfigEntry>;
}

export interface DescribeConfigsOptions extends WaitOptions {
  /** Only these configs. Default: all. */
  names?: readonly string[];
}

/** Configs that it does not name stay as they are. */
export interface ConfigChange {
  resource: ConfigResource;
  set?: Readonly<Record<string, ConfigValue>>;
  /** Names of configs that go back to their defaults. */
  delete?: readonly string[];
  /** Elements to add to configs that are lists, such as `cleanup.policy`. */
  append?: Readonly<Record<string, ConfigValue>>;
  /** Elements to take out of configs that are lists. */
  subtract?: Readonly<Record<string, ConfigValue>>;
}

const aResource: Rule = (value, path) => {
  anObject(value, path);
  const { type } = value as ConfigResource;
  oneOf(...Object.keys(resourceCodes))(type, `${path}.type`);
  const byNodeId = { type: ignore, nodeId: anInteger(0) };
  if (type === "broker") shaped(byNodeId)(value, path);
  else if (type === "broker-logger") shaped(byNodeId, "nodeId")(value, path);
  else shaped({ type: ignore, name: aName }, "name")(value, path);
};

const someValues: Rule = (value, path) => {
  anObject(value, path);
  for (const [name, given] of Object.entries(value as object))
    aConfigValue(given, `${path}[${quote(name)}]`);
};

const aChange: Rule = (value, path) => {
  const rules = {
    resource: aResource,
    set: someValues,
    delete: aListOf(aName, true),
    append: someValues,
    subtract: someValues,
  };
  shaped<ConfigChange>(rules, "resource")(value, path);
  const names = toOperations(value as ConfigChange).map(({ name }) => name);
  if (names.length === 0) throw invalidOption(`${path} changes nothing.`);
  checkDistinct(names, path);
};

function toWire(resource: ConfigResource): { resourceType: number; resourceName: string } {
  const resourceName = "name" in resource ? resource.name : String(resource.nodeId ?? "");
  return { resourceType: resourceCodes[resource.type], resourceName };
}

const wireKey = (wire: ReturnType<typeof toWire>): string =>
  `${wordFor(resourceCodes, wire.resourceType)} ${wire.resourceName}`;

const resourceKey = (resource: ConfigResource): string => wireKey(toWire(resource));

/** Only a broker itself knows its own configs and loggers. */
function toOwners<Item>(cluster: Cluster, resourceOf: (item: Item) => ConfigResource): Route<Item> {
  return toNodes(cluster, (item) => (resourceOf(item) as { nodeId?: number }).nodeId);
}

function refusalFor(
  cluster: Cluster,
  broker: Broker,
  answer: Answer,
  verb: string,
  resource: ConfigResource,
): KafkaError | undefined {
  const action = `${verb} the configs of`;
  if (resource.type === "topic")
    return refusalIn(cluster, broker, answer, action, { topic: resource.name });
  const { resourceName } = toWire(resource);
  const subject = resourceName ? `${resource.type} ${quote(resourceName)}` : "all brokers";
  return refusalIn(cluster, broker, answer, `${action} ${subject}`);
}

export async function describeConfigs(
  context: AdminContext,
  resources: readonly ConfigResource[],
  options: DescribeConfigsOptions = {},
): Promise<ResourceConfigs[]> {
  aListOf(aResource, true)(resources, "describeConfigs: resources");
  checkOptions("describeConfigs", options, { names: aListOf(aName) });
  checkDistinct(resources.map(resourceKey), "describeConfigs");
  const { cluster } = context;
  const configurationKeys = options.names ?? null;
  return callEach<ConfigResource, ResourceConfigs>(
    context,
    "describe configs",
    resources,
    options,
    toOwners(cluster, (resource) => resource),
    async (broker, items, { signal }) => {
      const { results } = await broker.send(
        DescribeConfigs,
        { resources: items.map((resource) => ({ ...toWire(resource), configurationKeys })) },
        { signal, needs: { version: 0, feature: "Describing configs" } },
      );
      const answers = results.map((answer) => [wireKey(answer), answer] as const);
      return readAnswers(broker, items, resourceKey, answers, (answer, resource) => {
        const sorted = answer.configs.sort((left, right) => (left.name < right.name ? -1 : 1));
        const configs = Object.fromEntries(sorted.map((each) => [each.name, toEntry(each)]));
        return refusalFor(cluster, broker, answer, "describe", resource) ?? { resource, configs };
      });
    },
  );
}

function toEntry(config: DescribeConfigsResponseResourceResult): ConfigEntry {
  return {
    value: config.value,
    source: config.isDefault ? "default" : wordFor(sourceCodes, config.configSource),
    readOnly: config.readOnly,
    sensitive: config.isSensitive,
  };
}

const operationCodes = { set: 0, delete: 1, append: 2, subtract: 3 };

interface Operation {
  name: string;
  configOperation: number;
  value: string | null;
}

function toOperations(change: ConfigChange): Operation[] {
  const withValues = (["set", "append", "subtract"] as const).flatMap((kind) =>
    Object.entries(change[kind] ?? {}).map(([name, value]) => ({
      name,
      configOperation: operationCodes[kind],
      value: String(value),
    })),
  );
  const deletions = (change.delete ?? []).map((name) => ({
    name,
    configOperation: operationCodes.delete,
    value: null,
  }));
  return [...withValues, ...deletions];
}

const secretName = /password|secret|jaas|credential|\.key$/i;

/** A broker may quote a value, or a piece of one, when it refuses it. */
function withoutSecrets(answer: Answer, change: ConfigChange): Answer {
  const secret = toOperations(change).find(({ name, value }) => value && secretName.test(name));
  if (!secret || !answer.errorMessage) return answer;
  const errorMessage = `Its reason is withheld, as it may quote ${secret.name}; see the broker's log`;
  return { errorCode: answer.errorCode, errorMessage };
}

export async function alterConfigs(
  context: AdminContext,
  changes: readonly ConfigChange[],
  options: ValidateOptions = {},
): Promise<ConfigResource[]> {
  aListOf(aChange, true)(changes, "alterConfigs: changes");
  checkOptions("alterConfigs", options, { validateOnly: aBoolean });
  const resources = changes.map(({ resource }) => resource);
  checkDistinct(resources.map(resourceKey), "alterConfigs");
  for (const [index, resource] of resources.entries()) {
    if (resource.type !== "broker") continue;
    const path = `alterConfigs: changes[${index}].resource`;
    warnIfUndefined(context, resource, "nodeId", path, "the change is for all brokers");
  }

  const { cluster } = context;
  const outcomes = await settleEach<ConfigChange, ConfigResource>(
    cluster,
    "alter configs",
    changes,
    toOwners(cluster, ({ resource }) => resource),
    async (broker, items, { signal }) => {
      // The older AlterConfigs is never used, since it resets every config that it is not given.
      const { responses } = await broker.send(
        IncrementalAlterConfigs,
        {
          resources: items.map((each) => ({
            ...toWire(each.resource),
            configs: toOperations(each),
          })),
          validateOnly: options.validateOnly,
        },
        { signal, needs: { version: 0, feature: "Altering configs" } },
      );
      return readAnswers(
        broker,
        items,
        ({ resource }) => resourceKey(resource),
        responses.map((answer) => [wireKey(answer), answer] as const),
        (answer, change): Outcome<ConfigResource> =>
          refusalFor(cluster, broker, withoutSecrets(answer, change), "alter", change.resource) ??
          change.resource,
      );
    },
    scopeOf(context, options),
  );
  // An error lists its items, so those are the resources without the values.
  return allOrThrow(resources, outcomes);
}
