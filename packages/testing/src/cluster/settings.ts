import { printable } from "#core/base/describe.ts";
import { aBoolean, anInteger, anObject, shaped, withDefaults } from "#core/base/options.ts";
import type { TestClusterOptions } from "../test-cluster.ts";

export type Settings = Required<Omit<TestClusterOptions, "topics">>;

/** As in Kafka, which refuses to make more in one step. */
export const maxPartitions = 10_000;

const defaults: Settings = {
  brokers: 1,
  defaultPartitions: 1,
  autoCreateTopics: true,
  maxLogBytes: 64 * 1024 * 1024,
  consumerSessionTimeoutMs: 45_000,
};

function aTopicTable(value: unknown, path: string): void {
  anObject(value, path);
  for (const [name, partitions] of Object.entries(value as object)) {
    anInteger(1, maxPartitions)(partitions, `${path}["${printable(name, 60)}"]`);
  }
}

export function settingsOf(options: TestClusterOptions): Settings {
  shaped<TestClusterOptions>({
    brokers: anInteger(1, 100),
    topics: aTopicTable,
    defaultPartitions: anInteger(1, maxPartitions),
    autoCreateTopics: aBoolean,
    maxLogBytes: anInteger(1),
    consumerSessionTimeoutMs: anInteger(200),
  })(options, "createTestCluster: options");
  return withDefaults(defaults, options);
}
