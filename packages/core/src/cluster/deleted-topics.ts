import { getOrCreate } from "../base/collections.ts";
import { quote } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import type { Settings } from "../connection/settings.ts";

/** For each client, the last topics that it has warned of. */
const reported = /* @__PURE__ */ new WeakMap<Settings, Set<string>>();
const maxReported = 10_000;

/** Warns once for each topic, however many readers, partitions and commits meet its absence. */
export function reportDeleted(settings: Settings, name: string, topicId: string): void {
  const topics = getOrCreate(reported, settings, () => new Set<string>());
  const key = `${name} ${topicId}`;
  if (topics.has(key)) return;
  if (topics.size >= maxReported) topics.delete(topics.values().next().value!);
  topics.add(key);
  const message = `The topic ${quote(name)} has been deleted, and its offsets with it.`;
  settings.events.warn(new KafkaError("UNKNOWN_TOPIC_OR_PARTITION", message, { topic: name }));
}
