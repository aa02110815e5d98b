import { quote } from "#core/base/describe.ts";
import { Refusal } from "./refusal.ts";

export const configTypes = { boolean: 1, string: 2, int: 3, long: 5, list: 7 } as const;
export const configSources = { topic: 1, staticBroker: 4, default: 5 } as const;
export const resourceTypes = { topic: 2, broker: 4 } as const;

interface Definition {
  type: keyof typeof configTypes;
  defaultValue: string;
  expected: string;
  accepts(this: void, value: string): boolean;
}

const splitList = (value: string): string[] =>
  value
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);

function anInteger(type: "int" | "long", defaultValue: string, least: number): Definition {
  const limit = type === "int" ? 2n ** 31n : 2n ** 63n;
  return {
    type,
    defaultValue,
    expected: `an integer from ${least}`,
    accepts: (value) => /^-?\d+$/.test(value) && Number(value) >= least && BigInt(value) < limit,
  };
}

function aChoice(defaultValue: string, ...others: string[]): Definition {
  const choices = [defaultValue, ...others];
  return {
    type: "string",
    defaultValue,
    expected: choices.join(" or "),
    accepts: (value) => choices.includes(value),
  };
}

/** Only those that the cluster acts on, with Kafka's defaults. */
const definitions = {
  // "compact" only demands keys. A log is cleaned when a test calls `compact`.
  "cleanup.policy": {
    type: "list",
    defaultValue: "delete",
    expected: "delete, compact or both",
    accepts: (value) => splitList(value).every((item) => item === "delete" || item === "compact"),
  },
  "compression.type": aChoice("producer"),
  "max.message.bytes": anInteger("int", "1048588", 0),
  "message.timestamp.after.max.ms": anInteger("long", "3600000", 0),
  "message.timestamp.before.max.ms": anInteger("long", "9223372036854775807", 0),
  "message.timestamp.type": aChoice("CreateTime", "LogAppendTime"),
  "min.insync.replicas": anInteger("int", "1", 1),
  "retention.ms": anInteger("long", "604800000", -1),
} satisfies Record<string, Definition>;

type ConfigName = keyof typeof definitions;

export interface DescribedConfig {
  name: string;
  value: string;
  configType: number;
  configSource: number;
}

const invalid = (message: string): Refusal => new Refusal("INVALID_CONFIG", message);

function checkSupported(name: string): asserts name is ConfigName {
  if (Object.hasOwn(definitions, name)) return;
  const supported = Object.keys(definitions).join(", ");
  throw invalid(`The in-memory cluster does not support ${quote(name)}, only ${supported}.`);
}

/** Never changed in place, so that a refused change leaves nothing behind. */
export class TopicConfigs {
  readonly #own: ReadonlyMap<ConfigName, string>;

  constructor(own: ReadonlyMap<ConfigName, string> = new Map()) {
    this.#own = own;
  }

  text(name: ConfigName): string {
    return this.#own.get(name) ?? definitions[name].defaultValue;
  }

  number(name: ConfigName): number {
    return Number(this.text(name));
  }

  list(name: ConfigName): string[] {
    return splitList(this.text(name));
  }

  set(name: string, given: string | null): TopicConfigs {
    checkSupported(name);
    const { expected, accepts }: Definition = definitions[name];
    const value = given?.trim();
    if (value === undefined || !accepts(value)) {
      throw invalid(`In the in-memory cluster, ${name} must be ${expected}.`);
    }
    return new TopicConfigs(new Map(this.#own).set(name, value));
  }

  reset(name: string): TopicConfigs {
    checkSupported(name);
    return new TopicConfigs(new Map([...this.#own].filter(([own]) => own !== name)));
  }

  editList(name: string, edit: "append" | "subtract", value: string | null): TopicConfigs {
    checkSupported(name);
    if (definitions[name].type !== "list") throw invalid(`${name} is not a list.`);
    const [current, items] = [this.list(name), splitList(value ?? "")];
    const edited =
      edit === "append"
        ? [...new Set([...current, ...items])]
        : current.filter((item) => !items.includes(item));
    return this.set(name, edited.join(","));
  }

  describe(): DescribedConfig[] {
    return (Object.keys(definitions) as ConfigName[]).map((name) => ({
      name,
      value: this.text(name),
      configType: configTypes[definitions[name].type],
      configSource: this.#own.has(name) ? configSources.topic : configSources.default,
    }));
  }
}
