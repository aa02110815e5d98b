import { quote } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { Cluster } from "./cluster.ts";
import { knownTopicPatience } from "./metadata.ts";

/** How long a topic must be missing to count as deleted. Brokers that have no ids hide topics as they start. */
export function deletedAfterMs({ settings }: Cluster, topicId: string): number {
  return settings.timeouts.unknownTopicMs * (topicId === zeroUuid ? knownTopicPatience : 1);
}

/** Warns once for each topic, however many readers, partitions and commits meet its absence. */
export function reportDeleted(
  { metadata, settings }: Cluster,
  name: string,
  topicId: string,
): void {
  const topic = metadata.topic(name);
  if (!topic || topic.reportedId === topicId) return;
  topic.reportedId = topicId;
  const message = `The topic ${quote(name)} has been deleted, and its offsets with it.`;
  settings.events.warn(new KafkaError("UNKNOWN_TOPIC_OR_PARTITION", message, { topic: name }));
}
