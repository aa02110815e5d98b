import type { KafkaError } from "#core/base/kafka-error.ts";
import { keyOf, type TopicPartition } from "#core/base/topic-partition.ts";
import type { ClusterMetadata } from "#core/cluster/metadata.ts";
import type { Cursor } from "#core/fetch/cursor.ts";
import type { Fetcher } from "#core/fetch/fetcher.ts";
import { Progress, type Position } from "#core/fetch/progress.ts";
import { zeroUuid } from "#core/protocol/message.ts";
import { areDifferentTopics } from "#core/protocol/topic-id.ts";
import type { RawBatch } from "#core/records/raw-batch.ts";
import { Sleepers } from "./filters/sleepers.ts";
import type { Opener } from "./opener.ts";
import { Ring, toChunks, type Chunk, type RingBudget } from "./ring.ts";
import type { Turns } from "./turns.ts";
import type { Viewer } from "./viewer.ts";

/** After a failure, the end of the log is looked up again this much later. */
const restartMs = 1000;

/**
 * One partition, read once at its end for all its viewers.
 *
 * - The ring holds only what is in the log. On any sign that it may not, such as a new leader, a gap
 *   or a refusal, it is emptied and `generation` rises.
 * - A viewer is served from the ring only once its position is known to be in this generation's log.
 */
export class Feed implements TopicPartition {
  readonly id: number;
  readonly topic: string;
  readonly partition: number;
  readonly key: string;
  readonly readCommitted: boolean;
  readonly viewers = new Set<Viewer>();
  /** The viewers that are told of every batch. The others are among `sleepers`, or done. */
  readonly awake = new Set<Viewer>();
  readonly sleepers: Sleepers;
  readonly opener: Opener;
  readonly turns: Turns;
  readonly ring: Ring;
  readonly cursor: Cursor;
  generation = 0;
  topicId = zeroUuid;
  /** `undefined` while there is no leader. */
  leaderEpoch: number | undefined;
  /** Why it has stopped. Each viewer then fetches for itself, and meets its own error if it has one. */
  failure: KafkaError | undefined;
  /** Since when it has had no viewer. */
  emptySince = 0;
  readonly #fetcher: Fetcher;
  readonly #metadata: ClusterMetadata;
  #head = -1n;
  #wasDeleted = false;

  constructor(
    id: number,
    place: TopicPartition,
    parts: {
      fetcher: Fetcher;
      metadata: ClusterMetadata;
      budget: RingBudget;
      opener: Opener;
      turns: Turns;
    },
  ) {
    const { fetcher, metadata, budget } = parts;
    const progress = new Progress();
    this.id = id;
    this.topic = place.topic;
    this.partition = place.partition;
    this.key = keyOf(place);
    this.readCommitted = fetcher.settings.isolation === "read-committed";
    this.ring = new Ring(budget);
    this.opener = parts.opener;
    this.turns = parts.turns;
    this.sleepers = new Sleepers(this, parts.opener);
    this.#fetcher = fetcher;
    this.#metadata = metadata;
    progress.seek({ kind: "latest" }, zeroUuid);
    this.cursor = fetcher.add(place, progress);
    this.cursor.hasExisted = !metadata.isMissing(place);
  }

  /** The end of what it has read, or `-1n` while it does not know where the log ends. */
  get head(): bigint {
    return this.#head;
  }

  /** From its own fetches, or for a viewer that is catching up. Viewers are not woken. */
  add(offset: bigint, batches: RawBatch[], next: Position): Chunk[] {
    const chunks = toChunks(this.id, offset, batches, next);
    for (const chunk of chunks) this.ring.add(chunk);
    return chunks;
  }

  append(offset: bigint, batches: RawBatch[], next: Position): void {
    // A reply that was on its way may be of the leader or the topic before.
    this.#look();
    if (this.#head < 0n) return;
    for (const chunk of this.add(offset, batches, next)) this.sleepers.dispatch(chunk);
    for (const viewer of this.awake) viewer.wake();
  }

  /** Whether a position needs no checking with the leader. */
  vouchesFor(topicId: string, { offset, leaderEpoch }: Position): boolean {
    if (areDifferentTopics(topicId, this.topicId) || offset > this.#head) return false;
    return leaderEpoch < 0 || leaderEpoch >= (this.leaderEpoch ?? Infinity);
  }

  /** Takes in whatever metadata and its cursor now say. */
  sync(): void {
    if (this.#look()) this.wake();
  }

  reset(): void {
    this.generation++;
    this.ring.clear();
    this.sleepers.rouseAll();
  }

  wake(): void {
    this.sleepers.rouseAll();
    for (const viewer of this.awake) viewer.wake();
  }

  close(): void {
    this.#fetcher.remove(this.cursor);
    this.reset();
  }

  /** Gives whether anything has changed. */
  #look(): boolean {
    const { cursor } = this;
    const { progress, failure } = cursor;
    const leader = this.#metadata.leader(this);
    const topicId = leader?.topicId ?? this.topicId;
    const { generation } = this;
    if (failure) {
      this.failure = failure;
      progress.seek({ kind: "latest" }, topicId);
      cursor.recovered();
      cursor.retryAt = this.#fetcher.client.settings.clock.now() + restartMs;
      this.#fetcher.schedule();
    }
    if (failure || leader?.leaderEpoch !== this.leaderEpoch || topicId !== this.topicId)
      this.reset();
    this.topicId = topicId;
    this.leaderEpoch = leader?.leaderEpoch;

    const wasHead = this.#head;
    this.#head =
      !leader || areDifferentTopics(progress.topicId, topicId) ? -1n : progress.fetched.offset;
    if (this.#head >= 0n) this.failure = undefined;
    if (cursor.isDeleted && !this.#wasDeleted)
      for (const viewer of this.viewers) viewer.tellDeleted();
    this.#wasDeleted = cursor.isDeleted;
    return generation !== this.generation || wasHead !== this.#head;
  }
}
