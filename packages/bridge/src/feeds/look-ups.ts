import { getOrCreate } from "#core/base/collections.ts";
import { groupBy } from "#core/base/grouping.ts";
import { KafkaError, toKafkaError } from "#core/base/kafka-error.ts";
import { placeOf } from "#core/base/topic-partition.ts";
import type { Broker } from "#core/cluster/broker.ts";
import type { Cluster } from "#core/cluster/cluster.ts";
import { askOffsets, earliestOffset, latestOffset } from "#core/cluster/list-offsets.ts";
import { offsetFor } from "#core/fetch/brokers/positioning.ts";
import { asReadError } from "#core/fetch/brokers/recovery.ts";
import type { Feed } from "./feed.ts";
import type { Viewer } from "./viewer.ts";

const retryMs = 100;

const timeOf = ({ goal }: Viewer): number => (goal?.kind === "time" ? goal.time : earliestOffset);

/**
 * Finds the offsets of viewers' goals. Those who ask while a request is under way share the next, so
 * each answer is newer than its question, and a crowd costs the leader little more than one viewer.
 */
export class LookUps {
  readonly #cluster: Cluster;
  readonly #readCommitted: boolean;
  readonly #waiting = new Map<Feed, Set<Viewer>>();
  readonly #busy = new Set<Broker>();
  #isDue = false;

  constructor(cluster: Cluster, readCommitted: boolean) {
    this.#cluster = cluster;
    this.#readCommitted = readCommitted;
  }

  add(viewer: Viewer): void {
    getOrCreate(this.#waiting, viewer.feed, () => new Set()).add(viewer);
    if (!this.#isDue) queueMicrotask(() => this.run());
    this.#isDue = true;
  }

  remove(viewer: Viewer): void {
    const viewers = this.#waiting.get(viewer.feed);
    if (viewers?.delete(viewer) && viewers.size === 0) this.#waiting.delete(viewer.feed);
  }

  /** Also for when a partition may have found its leader. */
  run(): void {
    const { metadata } = this.#cluster;
    this.#isDue = false;
    for (const [broker, feeds] of groupBy(
      this.#waiting.keys(),
      (feed) => metadata.leader(feed)?.broker,
    )) {
      if (broker && !this.#busy.has(broker)) void this.#ask(broker, feeds);
      for (const feed of broker ? [] : feeds)
        if (feed.failure)
          for (const viewer of this.#take(feed, () => true)) viewer.fail(feed.failure);
    }
  }

  #take(feed: Feed, isWanted: (viewer: Viewer) => boolean): Viewer[] {
    const taken = [...this.#waiting.get(feed)!].filter(isWanted);
    for (const viewer of taken) this.remove(viewer);
    return taken;
  }

  async #ask(broker: Broker, feeds: Feed[]): Promise<void> {
    const cluster = this.#cluster;
    // A request names a partition once, so other times wait for the next.
    const rounds = feeds.map((feed) => {
      const time = timeOf(this.#waiting.get(feed)!.values().next().value!);
      const viewers = this.#take(feed, (viewer) => timeOf(viewer) === time);
      return { feed, time, viewers, topicId: cluster.metadata.idOf(feed.topic) };
    });
    const ask = (timeFor: (round: { time: number }) => number) => {
      const queries = rounds.map((round) => ({ ...placeOf(round.feed), time: timeFor(round) }));
      return askOffsets(cluster, broker, queries, this.#readCommitted).catch((thrown: unknown) =>
        queries.map(() => toKafkaError(thrown)),
      );
    };
    this.#busy.add(broker);
    // Ends are asked first: if no record is as late as a time, none written since can be skipped.
    const [ends, starts] = await Promise.all([ask(() => latestOffset), ask(({ time }) => time)]);
    let mustRetry = false;
    for (const [index, { viewers, topicId }] of rounds.entries()) {
      const [end, start] = [ends[index]!, starts[index]!];
      for (const viewer of viewers.filter(({ phase }) => phase === "placing")) {
        if (end instanceof KafkaError || start instanceof KafkaError) {
          const error = asReadError((end instanceof KafkaError ? end : start) as KafkaError);
          if (error.retriable) getOrCreate(this.#waiting, viewer.feed, () => new Set()).add(viewer);
          else viewer.fail(error);
          mustRetry ||= error.retriable;
          continue;
        }
        const offset = viewer.goal && offsetFor(viewer.goal, start.offset, end.offset);
        viewer.place({ offset, end: end.offset, topicId });
        viewer.wake();
      }
    }
    // The feeds' own fetches bring metadata up to date.
    if (mustRetry) await new Promise((resolve) => setTimeout(resolve, retryMs).unref());
    this.#busy.delete(broker);
    if (!cluster.client.isClosing) this.run();
  }
}
