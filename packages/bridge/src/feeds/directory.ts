import { getOrCreate } from "#core/base/collections.ts";
import { ignore } from "#core/base/waiting.ts";
import type { Cluster } from "#core/cluster/cluster.ts";

export interface Watcher {
  /** A topic that it watches has other partitions now. */
  topicsChanged(): void;
  /** There are other topics now. */
  listChanged(): void;
}

/** Tells subscriptions of new partitions and topics, from one look at metadata for all of them. */
export class Directory {
  /** Every topic but Kafka's own, as of the last full listing. */
  names: string[] = [];
  readonly #cluster: Cluster;
  readonly #topics = new Map<string, { layout: string; watchers: Set<Watcher> }>();
  readonly #listers = new Set<Watcher>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    cluster.metadata.onUpdate(() => this.#compare());
  }

  watch(watcher: Watcher, topics: readonly string[], listsTopics: boolean): void {
    for (const name of topics)
      getOrCreate(this.#topics, name, () => ({
        layout: this.#layoutOf(name),
        watchers: new Set(),
      })).watchers.add(watcher);
    if (!listsTopics) return;
    if (this.#listers.size === 0) this.names = this.#list();
    this.#listers.add(watcher);
  }

  unwatch(watcher: Watcher, topics: readonly string[]): void {
    this.#listers.delete(watcher);
    for (const name of topics) {
      const { watchers } = this.#topics.get(name) ?? {};
      if (watchers?.delete(watcher) && watchers.size === 0) this.#topics.delete(name);
    }
  }

  refresh(): void {
    if (this.#listers.size + this.#topics.size === 0) return;
    this.#cluster.metadata
      .refresh(this.#listers.size > 0 ? "all" : this.#topics.keys())
      .catch(ignore);
  }

  #layoutOf(name: string): string {
    const topic = this.#cluster.metadata.topic(name);
    return `${topic?.id} ${topic?.partitions.length}`;
  }

  #list(): string[] {
    return [...this.#cluster.metadata.cache.topics.values()]
      .filter(({ errorCode, isInternal }) => errorCode === 0 && !isInternal)
      .map(({ name }) => name);
  }

  #compare(): void {
    for (const [name, topic] of this.#topics) {
      const layout = this.#layoutOf(name);
      if (layout === topic.layout) continue;
      topic.layout = layout;
      for (const watcher of topic.watchers) watcher.topicsChanged();
    }
    if (this.#listers.size === 0) return;
    const names = this.#list();
    if (names.join() === this.names.join()) return;
    this.names = names;
    for (const watcher of this.#listers) watcher.listChanged();
  }
}
