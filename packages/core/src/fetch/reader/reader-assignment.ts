import { describePartition } from "../../base/describe.ts";
import { invalidOption } from "../../base/options.ts";
import {
  keyOf,
  placeOf,
  type PartitionOffset,
  type PartitionSelection,
  type TopicPartition,
} from "../../base/topic-partition.ts";
import { zeroUuid } from "../../protocol/message.ts";
import { toFilterFields, type FilterFields } from "../../records/filter.ts";
import type { Cursor } from "../cursor.ts";
import type { Fetcher, Source } from "../fetcher.ts";
import { isNewest, type NewestRecords, type ReaderOptions } from "./reader-options.ts";
import { beginning, positionAt, Progress, type Goal } from "../progress.ts";
import { Seeks } from "../seek.ts";
import { isOffsetList, toGoal, type SavedPosition, type Start } from "../start.ts";
import { TopicChoice } from "../topic-choice.ts";

/** A source that also finds out which partitions there are. */
export interface ReaderSource extends Source {
  /** Starts any look-up that is due, and throws the failure of the last, once. */
  check(): void;
  /** The id of the topic that last had this name, or `zeroUuid`. */
  idOf(topic: string): string;
}

export interface FoundPartition extends TopicPartition {
  topicId: string;
  /** A partition that was asked for by its number may not. */
  exists: boolean;
}

/** What a table adds to a reader. A bridge may then leave out values that were replaced. */
export interface TableReading {
  /** Told at each subscription of a name for the filter in the bridge's policy, which is `""` for none. */
  onScope(scope: string): unknown;
}

/** Which partitions a reader reads and where each starts, at first and as topics grow. */
export class ReaderAssignment {
  isAssigned = false;
  readonly choice: TopicChoice;
  /** Each is used once, since it would mean something else in a later topic of the same name. */
  readonly offsets = new Map<string, PartitionOffset>();
  readonly stops: boolean;
  filter: FilterFields | undefined;
  readonly newest: NewestRecords | undefined;
  readonly table: TableReading | undefined;
  /** Seeks made before the partitions were known. */
  readonly #earlySeeks = new Seeks();
  readonly #fetcher: Fetcher;
  readonly #numbers: number[] | undefined;
  readonly #named: TopicPartition[] | undefined;
  readonly #goal: Goal;

  constructor(fetcher: Fetcher, options: ReaderOptions<unknown, unknown>, table?: TableReading) {
    const { topics, partitions, filter, from: given = "latest" } = options;
    const from = isNewest(given) ? "latest" : given;
    this.newest = isNewest(given) ? { ...given } : undefined;
    this.filter = filter && toFilterFields(filter);
    this.table = table;
    this.#fetcher = fetcher;
    this.stops = options.until === "end";
    this.#goal = isOffsetList(from) ? beginning : toGoal(from);
    for (const each of isOffsetList(from) ? from : []) {
      this.offsets.set(keyOf(each), { ...placeOf(each), offset: BigInt(each.offset) });
    }
    if (typeof partitions?.[0] === "number") this.#numbers = [...(partitions as number[])];
    else if (partitions) this.#named = (partitions as TopicPartition[]).map(placeOf);
    else if (!topics) this.#named = [...this.offsets.values()];
    this.choice = new TopicChoice(this.#named?.map((place) => place.topic) ?? topics!);
  }

  /** Where a partition starts that is found now, unless `offsets` has it. */
  get start(): Goal {
    return this.isAssigned ? beginning : this.#goal;
  }

  /** The partitions to read of one topic, or `undefined` for all. */
  numbersOf(topic: string): number[] | undefined {
    const named = this.#named?.filter((place) => place.topic === topic);
    return named?.map((place) => place.partition) ?? this.#numbers;
  }

  seek(to: Start | SavedPosition, partitions: PartitionSelection | undefined): void {
    if (isNewest(to)) throw invalidOption("seek cannot go to { newest }. Make a new reader.");
    if (this.isAssigned) this.#seek(new Seeks().add(to, partitions));
    else this.#earlySeeks.add(to, partitions);
  }

  /** Whether no partition can join any more. */
  get isSettled(): boolean {
    return this.isAssigned && (this.stops || this.#named !== undefined);
  }

  /**
   * Takes on those that are new, and tells `onStarted` of each that starts at `offsets` or `start`.
   * The first call applies the seeks made so far, and throws if one is wrong.
   */
  assign(places: readonly FoundPartition[], onStarted?: (cursor: Cursor) => void): void {
    const fetcher = this.#fetcher;
    for (const place of places) {
      const key = keyOf(place);
      if (fetcher.cursors.has(key)) continue;
      const given = this.offsets.get(key);
      this.offsets.delete(key);
      const { topicId } = place;
      // Going on from the deleted topic's position has the gap reported.
      let progress = fetcher.vanished.get(key);
      fetcher.vanished.delete(key);
      if (!progress || progress.topicId === topicId) {
        progress = new Progress(this.stops);
        progress.begin(given ? positionAt(given.offset) : this.start, topicId);
      }
      const cursor = fetcher.add(place, progress);
      if (progress.topicId === topicId) onStarted?.(cursor);
      cursor.hasExisted = place.exists;
      cursor.mayVanish = this.stops || !this.choice.names.includes(place.topic);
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
      if (to)
        cursor.progress.seek(
          to,
          (fetcher.source as ReaderSource | undefined)?.idOf(cursor.topic) ?? zeroUuid,
        );
    }
    fetcher.changed();
    if (problem) throw problem;
  }

  /** An offset that applies to nothing is most likely a slip, whose price would be a replay. */
  #checkOffsetsAreUsed(): void {
    const [unused] = this.offsets.values();
    if (unused && this.choice.patterns.length === 0) {
      throw invalidOption(
        `\`from\` has an offset for ${describePartition(unused)}, which is not being read.`,
      );
    }
  }
}
