import { describePartition } from "../../base/describe.ts";
import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import { invalidOption } from "../../base/options.ts";
import {
  keyOf,
  placeOf,
  type PartitionOffset,
  type PartitionSelection,
  type TopicPartition,
} from "../../base/topic-partition.ts";
import { sleep, throwIfAborted } from "../../base/waiting.ts";
import { Retrier, timedOut } from "../../cluster/retry.ts";
import type { Fetcher } from "../fetcher.ts";
import type { ReaderOptions } from "./reader-options.ts";
import { beginning, positionAt, Progress, type Goal } from "../progress.ts";
import { Seeks } from "../seek.ts";
import { isOffsetList, toGoal, type Start } from "../start.ts";
import { Subscription } from "../subscription.ts";

/** Works out which partitions a reader reads and where each starts, at first and as topics grow. */
export class ReaderAssignment {
  isAssigned = false;
  readonly retrier: Retrier;
  /** Seeks made before the partitions were known. */
  readonly #earlySeeks = new Seeks();
  readonly #fetcher: Fetcher;
  readonly #subscription: Subscription;
  readonly #numbers: number[] | undefined;
  readonly #named: TopicPartition[] | undefined;
  /** Each is used once, since it would mean something else in a later topic of the same name. */
  readonly #offsets = new Map<string, PartitionOffset>();
  readonly #goal: Goal;
  readonly #stops: boolean;
  #metadataVersion = 0;
  #isLooking = false;
  #dueAt = 0;
  #failure: KafkaError | undefined;

  constructor(fetcher: Fetcher, options: ReaderOptions<unknown, unknown>) {
    const { topics, partitions, from = "latest" } = options;
    const { settings } = fetcher.cluster;
    this.#fetcher = fetcher;
    this.retrier = new Retrier(settings);
    this.#stops = options.until === "end";
    this.#goal = isOffsetList(from) ? beginning : toGoal(from);
    for (const each of isOffsetList(from) ? from : []) {
      this.#offsets.set(keyOf(each), { ...placeOf(each), offset: each.offset });
    }
    if (typeof partitions?.[0] === "number") this.#numbers = [...(partitions as number[])];
    else if (partitions) this.#named = (partitions as TopicPartition[]).map(placeOf);
    else if (!topics) this.#named = [...this.#offsets.values()];
    this.#subscription = new Subscription(this.#named?.map((place) => place.topic) ?? topics!);
  }

  /** Starts any look-up that is due, and throws the failure of the last, once. */
  check(): void {
    const fetcher = this.#fetcher;
    const failure = this.#failure;
    this.#failure = undefined;
    if (fetcher.closed.aborted) return;
    if (failure) throw failure;
    if (this.isAssigned && !this.#isSettled && this.#metadataVersion !== fetcher.metadataVersion) {
      this.#assign();
      fetcher.changed();
    }
    this.#lookIfDue();
  }

  seek(to: Start | PartitionOffset, partitions: PartitionSelection | undefined): void {
    if (this.isAssigned) this.#seek(new Seeks().add(to, partitions));
    else this.#earlySeeks.add(to, partitions);
  }

  /** Whether no partition can join any more. */
  get #isSettled(): boolean {
    return this.isAssigned && (this.#stops || this.#named !== undefined);
  }

  #lookIfDue(): void {
    const fetcher = this.#fetcher;
    if (this.#isLooking || this.#isSettled || !fetcher.isWanted || fetcher.closed.aborted) return;
    if (fetcher.cluster.settings.clock.now() < this.#dueAt)
      return fetcher.reminder.ringBy(this.#dueAt);
    this.#isLooking = true;
    void this.#look()
      .catch((thrown: unknown) => (this.#failure = toKafkaError(thrown)))
      .finally(() => {
        this.#isLooking = false;
        fetcher.changed();
      });
  }

  async #look(): Promise<void> {
    const fetcher = this.#fetcher;
    const { metadata, settings } = fetcher.cluster;
    const { clock, events, metadataMaxAgeMs } = settings;
    const { maxOutageMs } = fetcher.settings;
    const startedAt = clock.now();
    this.retrier.reset();
    while (fetcher.isWanted) {
      try {
        await metadata.refresh(this.#subscription.scope, { signal: fetcher.closed });
        if (!this.isAssigned) this.#checkNamedTopics();
        break;
      } catch (thrown) {
        throwIfAborted(fetcher.closed);
        // Once running, the partitions' own fetches report an outage.
        if (this.isAssigned) {
          events.warn(toKafkaError(thrown));
          break;
        }
        const delayMs = this.retrier.delayOrThrow(thrown);
        if (clock.now() - startedAt >= maxOutageMs)
          throw timedOut("read", maxOutageMs, toKafkaError(thrown));
        await sleep(clock, delayMs, fetcher.closed);
      }
    }
    if (!fetcher.isWanted) return;
    this.#dueAt = clock.now() + metadataMaxAgeMs;
    this.#assign();
  }

  #checkNamedTopics(): void {
    for (const name of this.#subscription.names) {
      const problem = this.#fetcher.cluster.metadata.problemWith(name);
      if (problem) throw problem;
    }
  }

  #assign(): void {
    const fetcher = this.#fetcher;
    const { metadata } = fetcher.cluster;
    const topics = this.#subscription.resolve(metadata);
    this.#metadataVersion = fetcher.metadataVersion;
    const places =
      this.#named ??
      topics.flatMap((topic) => {
        const count = metadata.topic(topic)?.partitions.length ?? 0;
        const isNamed = this.#subscription.names.includes(topic);
        const numbers =
          this.#numbers?.filter((each) => isNamed || each < count) ?? Array(count).keys();
        return Array.from(numbers, (partition) => ({ topic, partition }));
      });

    for (const place of places) {
      const key = keyOf(place);
      if (fetcher.cursors.has(key)) continue;
      const given = this.#offsets.get(key);
      this.#offsets.delete(key);
      const topicId = metadata.idOf(place.topic);
      // Going on from the deleted topic's position has the gap reported.
      let progress = fetcher.vanished.get(key);
      fetcher.vanished.delete(key);
      if (!progress || progress.topicId === topicId) {
        progress = new Progress(this.#stops);
        progress.begin(
          given ? positionAt(given.offset) : this.isAssigned ? beginning : this.#goal,
          topicId,
        );
      }
      const cursor = fetcher.add(place, progress);
      cursor.hasExisted = place.partition < (metadata.topic(place.topic)?.partitions.length ?? 0);
      cursor.mayVanish = this.#stops || !this.#subscription.names.includes(place.topic);
    }
    if (this.isAssigned) return;
    this.isAssigned = true;
    this.#seek(this.#earlySeeks, true);
    this.#checkOffsetsAreUsed();
  }

  /** A call that names a wrong partition changes nothing. Among `areSeveral` calls, the others still count. */
  #seek(seeks: Seeks, areSeveral = false): void {
    const fetcher = this.#fetcher;
    const problem = seeks.problemAmong(fetcher.cursors);
    if (problem && !areSeveral) throw problem;
    for (const cursor of fetcher.cursors.values()) {
      const to = seeks.get(cursor);
      if (to) cursor.progress.seek(to, fetcher.cluster.metadata.idOf(cursor.topic));
    }
    fetcher.changed();
    if (problem) throw problem;
  }

  /** An offset that applies to nothing is most likely a slip, whose price would be a replay. */
  #checkOffsetsAreUsed(): void {
    const [unused] = this.#offsets.values();
    if (unused && this.#subscription.patterns.length === 0) {
      throw invalidOption(
        `\`from\` has an offset for ${describePartition(unused)}, which is not being read.`,
      );
    }
  }
}
