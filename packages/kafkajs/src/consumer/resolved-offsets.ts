import { setTimeout as sleep } from "node:timers/promises";
import {
  KafkaError,
  type Consumer,
  type PartitionOffset,
  type TopicPartition,
} from "isokafka/node";
import { commitGroupOffsets } from "../cluster/group-requests.ts";
import type { RawRequests } from "../cluster/raw-requests.ts";
import { earliest, keyOf, nest, type OffsetEntry } from "../offsets.ts";
import type { RunPlan } from "./run-plan.ts";

/**
 * One assigned partition. While no handler has a batch of it, our consumer's position is just past
 * `resolved`, or past offsets that hold no record.
 */
export interface Resolution extends TopicPartition {
  /** The last offset that the program has resolved. */
  resolved: bigint;
  /** The next offset to be read, as last committed, or as the partition started. */
  committed: bigint;
  /** Counts seeks, each of which makes the batch in hand stale. */
  seeks: number;
  /** After a seek to one end of the log, `resolved` means nothing until the position is known. */
  isSeekingEnd: boolean;
  isInHand: boolean;
  /** The handler's failures since it last resolved anything. */
  failures: number;
}

/** Our batches are smaller than kafkajs's, so commits that follow them closely are merged. */
const commitGapMs = 25;

export const isPartitionLost = (thrown: unknown): boolean =>
  thrown instanceof KafkaError && thrown.code === "PARTITION_LOST";

/** What the program has resolved in each assigned partition, and the commits of it. */
export class ResolvedOffsets {
  /** Since the last commit, for `autoCommitThreshold`. */
  resolvedCount = 0;
  readonly #partitions = new Map<string, Resolution>();
  readonly #plan: RunPlan;
  readonly #consumer: Consumer;
  readonly #requests: RawRequests;
  readonly #fail: (thrown: unknown) => void;
  #committedAt = Date.now();
  #background: "idle" | "committing" | "due-again" = "idle";

  constructor(
    plan: RunPlan,
    consumer: Consumer,
    requests: RawRequests,
    fail: (thrown: unknown) => void,
  ) {
    this.#plan = plan;
    this.#consumer = consumer;
    this.#requests = requests;
    this.#fail = fail;
  }

  get all(): Iterable<Resolution> {
    return this.#partitions.values();
  }

  of(place: TopicPartition): Resolution | undefined {
    return this.#partitions.get(keyOf(place));
  }

  add({ topic, partition, offset }: PartitionOffset): void {
    const flags = { seeks: 0, isSeekingEnd: false, isInHand: false, failures: 0 };
    this.#partitions.set(keyOf({ topic, partition }), {
      topic,
      partition,
      resolved: offset - 1n,
      committed: offset,
      ...flags,
    });
  }

  remove(places: readonly TopicPartition[]): void {
    for (const place of places) this.#partitions.delete(keyOf(place));
  }

  /** `offset` may be one of the log's ends. */
  seek(state: Resolution, offset: bigint): void {
    const { topic, partition } = state;
    state.seeks++;
    state.isSeekingEnd = offset < 0n;
    if (state.isSeekingEnd)
      return this.#consumer.seek(offset === earliest ? "earliest" : "latest", [
        { topic, partition },
      ]);
    state.resolved = offset - 1n;
    this.#consumer.seek({ topic, partition, offset });
  }

  uncommitted(): OffsetEntry[] {
    return [...this.all]
      .filter(
        ({ resolved, committed, isSeekingEnd }) => !isSeekingEnd && resolved + 1n !== committed,
      )
      .map(({ topic, partition, resolved }) => ({ topic, partition, offset: resolved + 1n }));
  }

  markCommitted(offsets: readonly OffsetEntry[]): void {
    for (const each of offsets) {
      const state = this.of(each);
      if (state) state.committed = each.offset;
    }
  }

  /** kafkajs lets a member commit for any partition, its own or not. */
  async commit(offsets: readonly OffsetEntry[] = this.uncommitted()): Promise<void> {
    this.resolvedCount = 0;
    this.#committedAt = Date.now();
    if (offsets.length === 0) return;
    const { config, session } = this.#plan;
    const states = offsets.map((each) => this.of(each));
    const others = offsets.filter((_, index) => !states[index]);
    await this.#consumer.commit(offsets.filter((_, index) => states[index]));
    if (others.length > 0)
      await commitGroupOffsets(this.#requests, config.groupId, others, this.#consumer.health());
    for (const [index, state] of states.entries())
      if (state) state.committed = offsets[index]!.offset;
    session.instrumentation.emit("COMMIT_OFFSETS", () => {
      const { memberId, generation } = this.#consumer.health();
      return {
        groupId: config.groupId,
        memberId,
        groupGenerationId: generation,
        topics: nest(offsets),
      };
    });
  }

  /** Whether `autoCommitInterval` or `autoCommitThreshold` calls for a commit. */
  get isCommitDue(): boolean {
    const { autoCommitInterval, autoCommitThreshold } = this.#plan.run;
    return (
      this.resolvedCount >= (autoCommitThreshold ?? Infinity) ||
      ((autoCommitInterval ?? Infinity) < Infinity &&
        Date.now() - this.#committedAt >= autoCommitInterval!)
    );
  }

  /** With `autoCommit`, commits what is resolved without holding the next batch up. */
  commitSoon(): void {
    if (!this.#plan.autoCommit) return;
    if (this.#background === "idle") this.#commitInBackground().catch(this.#fail);
    else this.#background = "due-again";
  }

  async #commitInBackground(): Promise<void> {
    do {
      this.#background = "committing";
      await this.commit().catch((thrown: unknown) => {
        if (!isPartitionLost(thrown)) throw thrown;
        // Those that were to go with it are still due.
        this.#background = "due-again";
      });
      await sleep(commitGapMs, undefined, { ref: false });
    } while (this.#background !== "committing");
    this.#background = "idle";
  }
}
