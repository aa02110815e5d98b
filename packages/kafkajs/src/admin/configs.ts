import {
  AlterConfigs,
  DescribeConfigs,
  type DescribeConfigsResponseResourceResult,
} from "isokafka/protocol";
import type { Target } from "../cluster/raw-requests.ts";
import type { Session } from "../cluster/session.ts";
import { ConfigResourceTypes, ConfigSource } from "../constants.ts";
import { invalid, throwIfRefused } from "../translate-error.ts";
import type { Admin, ConfigEntries } from "../types/admin.ts";
import { checkList, isOneOf } from "./checks.ts";

interface Resource {
  type: ConfigResourceTypes;
  name: string;
}

function checkResources<Each extends Resource>(
  resources: Each[],
  field: keyof Each & string,
  isValid: (value: unknown) => boolean,
): void {
  checkList(resources, "resources");
  if (resources.length === 0) throw invalid("Resources array cannot be empty");
  function check(name: keyof Each & string, isRight: (value: unknown) => boolean): void {
    const wrong = resources.find((each) => !isRight(each[name]));
    if (wrong)
      throw invalid(`Invalid resource ${name} ${String(wrong[name])}: ${JSON.stringify(wrong)}`);
  }
  check("type", (type) => isOneOf(ConfigResourceTypes, type));
  check("name", (name) => typeof name === "string" && name !== "");
  check(field, isValid);
}

/** A broker's own settings are asked of that broker, and the rest of any. */
function byTarget<Each extends Resource>(resources: Each[]): [Target, Each[]][] {
  const brokerOf = ({ type, name }: Each): number | undefined =>
    type === ConfigResourceTypes.TOPIC ? undefined : Number(name);
  return Array.from(new Set(resources.map(brokerOf)), (broker) => [
    { broker },
    resources.filter((each) => Object.is(brokerOf(each), broker)),
  ]);
}

function toConfigEntry(config: DescribeConfigsResponseResourceResult): ConfigEntries {
  const { name, value, readOnly, isDefault, configSource, isSensitive, synonyms } = config;
  return {
    configName: name,
    configValue: value!,
    readOnly,
    isDefault: isDefault || configSource === ConfigSource.DEFAULT_CONFIG,
    configSource,
    isSensitive,
    configSynonyms: synonyms.map((each) => ({
      configName: each.name,
      configValue: each.value!,
      configSource: each.source,
    })),
  };
}

function toOutcome({
  errorCode,
  errorMessage,
  resourceType,
  resourceName,
}: {
  errorCode: number;
  errorMessage: string | null;
  resourceType: number;
  resourceName: string;
}) {
  throwIfRefused(errorCode, errorMessage);
  return { errorCode, errorMessage: errorMessage!, resourceType, resourceName };
}

export function configCalls(session: Session<"admin">) {
  return {
    async describeConfigs({ resources, includeSynonyms = false }) {
      checkResources(resources, "configNames", (names) => Array.isArray(names ?? []));
      return session.use(async ({ requests }) => {
        const asked = byTarget(resources).map(([target, some]) => {
          const wanted = some.map(({ type, name, configNames }) => ({
            resourceType: type,
            resourceName: name,
            configurationKeys: configNames?.length ? configNames : null,
          }));
          return requests.ask(
            DescribeConfigs,
            { resources: wanted, includeSynonyms },
            ({ results }) =>
              results.map((each) => ({
                ...toOutcome(each),
                configEntries: each.configs.map(toConfigEntry),
              })),
            target,
          );
        });
        // kafkajs's types promise a `throttleTime`, which it leaves out.
        return { resources: (await Promise.all(asked)).flat() } as Awaited<
          ReturnType<Admin["describeConfigs"]>
        >;
      });
    },

    /** As in kafkajs, a setting that is left out goes back to its default. */
    async alterConfigs({ resources, validateOnly = false }) {
      checkResources(resources, "configEntries", Array.isArray);
      const wrong = resources.find(({ configEntries }) =>
        configEntries.some(
          ({ name, value }) => typeof name !== "string" || typeof value !== "string",
        ),
      );
      if (wrong) throw invalid(`Invalid resource config value: ${JSON.stringify(wrong)}`);
      return session.use(async ({ requests }) => {
        const asked = byTarget(resources).map(([target, some]) => {
          const changes = some.map(({ type, name, configEntries }) => ({
            resourceType: type,
            resourceName: name,
            configs: configEntries.map((entry) => ({ name: entry.name, value: entry.value })),
          }));
          return requests.ask(
            AlterConfigs,
            { resources: changes, validateOnly },
            ({ responses }) => responses.map(toOutcome),
            target,
          );
        });
        return { resources: (await Promise.all(asked)).flat() };
      });
    },
  } satisfies Partial<Admin>;
}
