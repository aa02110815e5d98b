import { quote } from "#core/base/describe.ts";
import { zeroUuid } from "#core/protocol/message.ts";
import type { Brokers } from "./brokers.ts";
import { Partition, type Topic } from "./partition.ts";
import { randomId } from "./random-id.ts";
import { Refusal } from "./refusal.ts";
import { maxPartitions, type Settings } from "./settings.ts";
import { TopicConfigs } from "./topic-configs.ts";

/** A topic as a request names it: by id in versions that have ids, else by name. */
export interface TopicReference {
  name?: string | null;
  topicId?: string;
}

/** Kafka's default `log.retention.check.interval.ms`. */
const retentionCheckMs = 300_000;

const hasId = ({ topicId = zeroUuid }: TopicReference): boolean => topicId !== zeroUuid;

export class Topics {
  readonly #brokers: Brokers;
  readonly #settings: Settings;
  readonly #byName = new Map<string, Topic>();
  readonly #byId = new Map<string, Topic>();
  #retentionCheckedAt = Date.now();

  constructor(brokers: Brokers, settings: Settings) {
    this.#brokers = brokers;
    this.#settings = settings;
  }

  /** More than Kafka's one, so that stopping a broker shows a failover. */
  get defaultReplicationFactor(): number {
    return Math.min(3, this.#settings.brokers);
  }

  all(): Topic[] {
    return [...this.#byName.values()];
  }

  find(reference: TopicReference): Topic | undefined {
    if (hasId(reference)) return this.#byId.get(reference.topicId!);
    return this.#byName.get(reference.name ?? "");
  }

  get(reference: TopicReference): Topic {
    const topic = this.find(reference);
    if (topic) return topic;
    throw new Refusal(hasId(reference) ? "UNKNOWN_TOPIC_ID" : "UNKNOWN_TOPIC_OR_PARTITION");
  }

  partition(reference: TopicReference, index: number): Partition {
    const partition = this.get(reference).partitions[index];
    if (!partition) throw new Refusal("UNKNOWN_TOPIC_OR_PARTITION");
    return partition;
  }

  checkNewName(name: string): void {
    checkName(name);
    if (this.#byName.has(name)) {
      throw new Refusal("TOPIC_ALREADY_EXISTS", `The topic ${quote(name)} already exists.`);
    }
    // Kafka's metrics cannot tell a dot from an underscore.
    const blurred = name.replaceAll(".", "_");
    const twin = this.all().find((topic) => topic.name.replaceAll(".", "_") === blurred);
    if (twin) {
      throw new Refusal(
        "INVALID_TOPIC_EXCEPTION",
        `${quote(name)} collides with ${quote(twin.name)}.`,
      );
    }
  }

  /** The caller has checked all three. */
  create(name: string, placement: number[][], configs: TopicConfigs): Topic {
    const topic: Topic = { name, id: randomId(), partitions: [], configs };
    this.addPartitions(topic, placement);
    this.#byName.set(name, topic);
    this.#byId.set(topic.id, topic);
    return topic;
  }

  createWithDefaults(name: string, partitions: number = this.#settings.defaultPartitions): Topic {
    this.checkNewName(name);
    const placement = this.#brokers.place(partitions, this.defaultReplicationFactor);
    return this.create(name, placement, new TopicConfigs());
  }

  addPartitions(topic: Topic, placement: number[][]): void {
    for (const replicas of placement) {
      topic.partitions.push(
        new Partition(topic, replicas, this.#brokers, this.#settings.maxLogBytes),
      );
    }
  }

  delete(topic: Topic): void {
    this.#byName.delete(topic.name);
    this.#byId.delete(topic.id);
  }

  /** Called before each request, which is as good as a timer, since nobody can see it sooner. */
  applyRetention(): void {
    const now = Date.now();
    if (now - this.#retentionCheckedAt < retentionCheckMs) return;
    this.#retentionCheckedAt = now;
    for (const { configs, partitions } of this.all()) {
      const retentionMs = configs.number("retention.ms");
      if (retentionMs < 0 || !configs.list("cleanup.policy").includes("delete")) continue;
      for (const { log } of partitions) log.expireBefore(now - retentionMs);
    }
  }
}

export function checkName(name: string): void {
  if (/^[\w.-]{1,249}$/.test(name) && name !== "." && name !== "..") return;
  throw new Refusal(
    "INVALID_TOPIC_EXCEPTION",
    `${quote(name)} is not 1 to 249 letters, digits, dots, dashes or underscores.`,
  );
}

export function checkPartitionCount(count: number, least = 1): void {
  if (count >= least && count <= maxPartitions) return;
  const message = `The number of partitions must be from ${least} to ${maxPartitions}, not ${count}.`;
  throw new Refusal("INVALID_PARTITIONS", message);
}
