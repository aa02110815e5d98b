import { Alarm } from "../../base/clock.ts";
import { describePartition } from "../../base/describe.ts";
import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import { invalidOption } from "../../base/options.ts";
import { keyOf, placeOf, type TopicPartition } from "../../base/topic-partition.ts";
import { sleep, throwIfAborted } from "../../base/waiting.ts";
import { Retrier, timedOut } from "../../cluster/retry.ts";
import type { Goal, Position } from "../cursor.ts";
import type { Fetcher } from "../fetcher.ts";
import type { ReaderOptions } from "./reader-options.ts";
import { isOffsetList, toGoal } from "../start.ts";
import { Subscription } from "../subscription.ts";

const beginning: Goal = { kind: "earliest" };

/** Works out which partitions a reader reads and where each starts, at first and as topics grow. */
export class ReaderAssignment {
  isAssigned = false;
  readonly retrier: Retrier;
  /** Seeks made before the partitions were known. */
  readonly earlySeeks: (() => void)[] = [];
  readonly #fetcher: Fetcher;
  readonly #subscription: Subscription;
  readonly #numbers: number[] | undefined;
  readonly #named: TopicPartition[] | undefined;
  readonly #offsets = new Map<string, Position & TopicPartition>();
  readonly #goal: Goal;
  readonly #stops: boolean;
  readonly #alarm: Alarm;
  readonly #stopWatching: () => void;
  #isLooking = false;
  #dueAt = 0;
  #failure: KafkaError | undefined;

  constructor(fetcher: Fetcher, options: ReaderOptions<unknown, unknown>) {
    const { topics, partitions, from = "latest" } = options;
    const { settings } = fetcher.cluster;
    this.#fetcher = fetcher;
    this.retrier = new Retrier(settings);
    this.#alarm = new Alarm(settings.clock, () => this.#lookIfDue(), true);
    this.#stopWatching = fetcher.cluster.metadata.onUpdate(() => {
      if (!this.isAssigned || this.#isSettled) return;
      this.#assign();
      fetcher.changed();
    });
    this.#stops = options.until === "end";
    this.#goal = isOffsetList(from) ? beginning : toGoal(from);
    for (const each of isOffsetList(from) ? from : []) {
      this.#offsets.set(keyOf(each), { ...placeOf(each), offset: each.offset, leaderEpoch: -1 });
    }
    if (typeof partitions?.[0] === "number") this.#numbers = [...(partitions as number[])];
    else if (partitions) this.#named = (partitions as TopicPartition[]).map(placeOf);
    else if (!topics) this.#named = [...this.#offsets.values()];
    this.#subscription = new Subscription(this.#named?.map((place) => place.topic) ?? topics!);
  }

  /** Starts any look-up that is due, and throws the failure of the last, once. */
  check(): void {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure && !this.#fetcher.closed.aborted) throw failure;
    this.#lookIfDue();
  }

  close(): void {
    this.#alarm.clear();
    this.#stopWatching();
  }

  /** Whether no partition can join any more. */
  get #isSettled(): boolean {
    return this.isAssigned && (this.#stops || this.#named !== undefined);
  }

  #lookIfDue(): void {
    const fetcher = this.#fetcher;
    if (this.#isLooking || this.#isSettled || !fetcher.isWanted || fetcher.closed.aborted) return;
    if (fetcher.cluster.settings.clock.now() < this.#dueAt) return this.#alarm.ringBy(this.#dueAt);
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
    this.#alarm.ringBy(this.#dueAt);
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
      if (fetcher.cursors.has(keyOf(place))) continue;
      const start = this.#offsets.get(keyOf(place)) ?? (this.isAssigned ? beginning : this.#goal);
      const cursor = fetcher.add(place, start);
      cursor.stopAt = this.#stops ? "unknown" : undefined;
      cursor.mayVanish = !this.#subscription.names.includes(place.topic);
    }
    if (this.isAssigned) return;
    this.isAssigned = true;
    for (const seek of this.earlySeeks.splice(0)) seek();
    this.#checkOffsetsAreUsed();
  }

  /** An offset that applies to nothing is most likely a slip, whose price would be a replay. */
  #checkOffsetsAreUsed(): void {
    if (this.#subscription.patterns.length > 0) return;
    for (const [key, place] of this.#offsets) {
      if (!this.#fetcher.cursors.has(key)) {
        throw invalidOption(
          `\`from\` has an offset for ${describePartition(place)}, which is not being read.`,
        );
      }
    }
  }
}
