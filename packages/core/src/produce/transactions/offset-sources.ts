import type { PartitionOffset, TopicPartition } from "../../base/topic-partition.ts";
import type { MemberIdentity, OffsetToCommit } from "../../cluster/commit-offsets.ts";
import type { KafkaRecord } from "../../records/record.ts";

/** A record stands for the offset after it. An offset is committed as it is: the next to be read. */
export type Committable = KafkaRecord<unknown, unknown> | (PartitionOffset & { metadata?: string });

/** What `createConsumer` gives. */
export interface OffsetSource {
  commit(what?: Committable | readonly Committable[]): Promise<void>;
  assignment(): TopicPartition[];
}

/** A consumer's offsets on their way into a transaction. */
export interface PendingOffsets {
  readonly offsets: readonly OffsetToCommit[];
  /** The member as it is now. Throws once any of the partitions has been lost. */
  member(): MemberIdentity;
  /** The consumer's plain commits that are under way. One that was written later would win over these. */
  readonly earlierCommits: Promise<void>;
  /** Told how the transaction ended, and after `"unknown"` once more. Unless it was committed, its records come again. */
  settle(outcome: "committed" | "aborted" | "unknown"): void;
}

/** How a transaction reaches into a consumer, which is of a higher layer. */
export const offsetSources = /* @__PURE__ */ new WeakMap<
  OffsetSource,
  (what: Committable | readonly Committable[]) => PendingOffsets
>();
