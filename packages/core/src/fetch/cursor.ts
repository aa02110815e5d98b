import type { KafkaError } from "../base/kafka-error.ts";
import { keyOf, type TopicPartition } from "../base/topic-partition.ts";
import type { Broker } from "../cluster/broker.ts";
import { Retrier } from "../cluster/retry.ts";
import type { Settings } from "../connection/settings.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { Progress } from "./progress.ts";

/** How one partition is being fetched: its requests, retries and failures. Its offsets are in `progress`. */
export class Cursor<Kind extends Progress = Progress> implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly key: string;
  readonly progress: Kind;
  readonly retrier: Retrier;
  /** Keeps it from being fetched, as while a consumer takes it on or gives it up. */
  isHeld = false;
  /** Where a group assigns by topic id: another topic of the same name is not this member's to read. */
  assignedTopicId = zeroUuid;
  /** Its entries in the fetch buffer. */
  buffered = 0;
  /** Whether its next step may move it, and so needs those delivered first. */
  awaitsDrain = false;
  /** Whether the leader has refused its offset. */
  isOutOfRange = false;
  /** The partition's end as last heard, under the reader's isolation. */
  endOffset = -1n;
  /** As of the last fetch from a broker. */
  declare highWatermark: bigint | undefined;
  /** Whether a fetch has ever succeeded, with records or without. */
  isAnswered = false;
  /** The start of its log as last heard. */
  startOffset = -1n;
  /** The leader epoch under which what was fetched is known to be in the log. */
  checkedEpoch = -1;
  /** The request it waits on. A reply counts only while it is still this one, so a move clears it. */
  request: { broker?: Broker } | undefined;
  /** A follower that the leader has pointed to. */
  replica: { nodeId: number; until: number } | undefined;
  /** Raised for a batch that a broker before 0.10.1 would otherwise cut for ever. */
  leastFetchBytes = 0;
  servedAt = 0;
  retryAt = 0;
  failingSince: number | undefined;
  needsMetadata = false;
  /** Whether the partition is known to have existed, so that its absence is a deletion and no mistake. */
  hasExisted = false;
  /** Since when metadata has not listed it. */
  missingSince: number | undefined;
  /** Missing for long enough to be believed. Nothing waits for it, and it is read if it returns. */
  isDeleted = false;
  /** Whether it is dropped once it is deleted, as for a topic that a pattern matched. */
  mayVanish = false;
  /** Raised to the application once what is buffered has been delivered. */
  failure: KafkaError | undefined;

  constructor(place: TopicPartition, progress: Kind, settings: Settings) {
    this.topic = place.topic;
    this.partition = place.partition;
    this.key = keyOf(place);
    this.progress = progress;
    this.retrier = new Retrier(settings);
  }

  /** Whether all that was fetched has been delivered. */
  get isDrained(): boolean {
    return this.buffered === 0 && this.progress.isAtRest;
  }

  /** Forgets what was learnt about the old position. A goal must be looked up in the topic as it is now. */
  moved(): void {
    this.checkedEpoch = -1;
    this.isOutOfRange = false;
    this.request = this.failure = undefined;
    if (this.progress.goal) this.needsMetadata = true;
  }

  /** Metadata names a leader for it. */
  found(): void {
    this.hasExisted = true;
    this.isDeleted = false;
    this.missingSince = undefined;
  }

  recovered(): void {
    this.retrier.reset();
    this.failingSince = undefined;
  }
}
