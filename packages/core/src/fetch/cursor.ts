import type { KafkaError } from "../base/kafka-error.ts";
import { keyOf, type TopicPartition } from "../base/topic-partition.ts";
import type { Broker } from "../cluster/broker.ts";
import { Retrier } from "../cluster/retry.ts";
import type { Settings } from "../connection/settings.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { KafkaRecord } from "../records/record.ts";

/** An offset, with the leader epoch of the record before it where known, or -1 (KIP-320). */
export interface Position {
  offset: bigint;
  leaderEpoch: number;
}

/** A place in a log that the leader must be asked for. */
export type Goal =
  | { kind: "earliest" | "latest" }
  | { kind: "last"; count: number }
  | { kind: "time"; time: number }
  | { kind: "in-range"; recreated?: boolean };

/** A run of one partition's records that is being handed to the application. */
export interface Slice {
  cursor: Cursor;
  records: KafkaRecord<unknown, unknown>[];
  firstOffset: bigint;
  /** The next to hand over. */
  index: number;
  /** Those from here on are withdrawn: a seek, pause or revocation lowers it. */
  end: number;
  leaderEpoch: number;
}

/** A cursor keeps its last slice, whose records would otherwise stay alive until its next turn. */
export function dropIfSpent(slice: Slice): void {
  if (slice.index >= slice.end) slice.records = [];
}

const nowhere: Position = { offset: -1n, leaderEpoch: -1 };

/**
 * One partition's progress. In order: `position` is what the application gets next, `taken` is the
 * end of the slice in its hands, and `fetched` is the end of what is buffered.
 */
export class Cursor implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly key: string;
  readonly retrier: Retrier;
  topicId = zeroUuid;
  goal: Goal | undefined;
  taken = nowhere;
  fetched = nowhere;
  slice: Slice | undefined;
  /** The first offset that the application has been handed and, for a consumer, has not finished. */
  unfinished: bigint | undefined;
  /** Keeps it from being fetched, as while a consumer takes it on or gives it up. */
  isHeld = false;
  /** Its entries in the fetch buffer. */
  buffered = 0;
  /** Whether its next step may move it, and so needs those delivered first. */
  awaitsDrain = false;
  /** Where reading ends, or "unknown" until the leader has said where the log ends. */
  stopAt: bigint | "unknown" | undefined;
  /** The partition's end as last heard, under the reader's isolation. */
  endOffset = -1n;
  /** The leader epoch under which `fetched` is known to be in the log. */
  checkedEpoch = -1;
  /** The request it waits on. A reply counts only while it is still this one, so a seek clears it. */
  request: { broker?: Broker } | undefined;
  /** A follower that the leader has pointed to. */
  replica: { nodeId: number; until: number } | undefined;
  /** Raised for a batch that a broker before 0.10.1 would otherwise cut for ever. */
  leastFetchBytes = 0;
  servedAt = 0;
  retryAt = 0;
  failingSince: number | undefined;
  needsMetadata = false;
  /** Whether the deletion of its topic just ends it, as for a topic that a pattern matched. */
  mayVanish = false;
  /** Raised to the application once what is buffered has been delivered. */
  failure: KafkaError | undefined;

  constructor(place: TopicPartition, settings: Settings) {
    this.topic = place.topic;
    this.partition = place.partition;
    this.key = keyOf(place);
    this.retrier = new Retrier(settings);
  }

  /** Its offset is `-1n` while the start is being looked up. */
  get position(): Position {
    const { slice } = this;
    if (!slice || slice.index >= slice.end) return this.taken;
    return { offset: slice.records[slice.index]!.offset, leaderEpoch: slice.leaderEpoch };
  }

  get isPositioned(): boolean {
    return this.taken.offset >= 0n && this.stopAt !== "unknown";
  }

  hasReached({ offset }: Position): boolean {
    return typeof this.stopAt === "bigint" && offset >= this.stopAt;
  }

  /** The caller drops what is buffered. The slice in hand is left to it too. */
  restartAt(start: Position | Goal): void {
    this.goal = "kind" in start ? start : undefined;
    this.taken = this.fetched = "kind" in start ? nowhere : start;
    this.checkedEpoch = -1;
    this.request = undefined;
    this.failure = undefined;
  }

  recovered(): void {
    this.retrier.reset();
    this.failingSince = undefined;
  }
}
