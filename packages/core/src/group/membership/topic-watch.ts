import { Alarm } from "../../base/clock.ts";
import { toKafkaError } from "../../base/kafka-error.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { TopicChoice, type Topics } from "../../fetch/topic-choice.ts";

/** Keeps a member's topic list current: its names, and whatever its patterns match. */
export class TopicWatch {
  /** Sorted. A new array whenever it changes. */
  topics: readonly string[] = [];
  /** Other members' topics, which a classic leader must keep an eye on too. */
  others: readonly string[] = [];
  readonly #cluster: Cluster;
  readonly #changed: () => void;
  readonly #alarm: Alarm;
  readonly #stopWatching: () => void;
  #subscription: TopicChoice | undefined;
  #serial = 0;

  /** `changed` is called after every metadata reply. */
  constructor(cluster: Cluster, changed: () => void) {
    this.#cluster = cluster;
    this.#changed = changed;
    this.#alarm = new Alarm(cluster.settings.clock, () => this.refresh(), true);
    this.#stopWatching = cluster.metadata.onUpdate(() => this.#update());
  }

  /** Those of `topics` that only a pattern names. */
  get matches(): string[] {
    return this.topics.filter((topic) => !this.#subscription?.names.includes(topic));
  }

  /** What to ask metadata for. */
  get scope(): string[] | "all" {
    return this.#subscription?.scope ?? [];
  }

  /** Rejects, and changes nothing, if a named topic does not exist. Of calls that overlap, the last wins. */
  async subscribe(
    topics: Topics,
    signal: (AbortSignal | undefined)[],
    limitMs?: number,
  ): Promise<void> {
    const { metadata, settings } = this.#cluster;
    const subscription = new TopicChoice(topics);
    const serial = ++this.#serial;
    await this.#cluster.operate("find the topics", { signal, limitMs }, async (attempt) => {
      await metadata.refresh(subscription.scope, attempt);
      const problem = subscription.names.map((name) => metadata.problemWith(name)).find(Boolean);
      if (problem) throw problem;
    });
    if (serial < this.#serial && this.#subscription) return;
    this.#subscription = subscription;
    this.#alarm.ringBy(settings.clock.now() + settings.metadataMaxAgeMs);
    this.#update();
  }

  refresh(): void {
    const { metadata, settings } = this.#cluster;
    const scope = this.#subscription?.scope;
    if (!scope) return;
    this.#alarm.ringBy(settings.clock.now() + settings.metadataMaxAgeMs);
    metadata
      .refresh(scope === "all" ? scope : [...scope, ...this.others])
      .catch((thrown: unknown) => {
        if (this.#subscription) settings.events.warn(toKafkaError(thrown));
      });
  }

  close(): void {
    this.#subscription = undefined;
    this.#alarm.clear();
    this.#stopWatching();
  }

  #update(): void {
    if (!this.#subscription) return;
    const topics = this.#subscription.resolve(this.#cluster.metadata).toSorted();
    if (topics.join() !== this.topics.join()) this.topics = topics;
    this.#changed();
  }
}
