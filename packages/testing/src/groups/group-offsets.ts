import { getOrCreate } from "#core/base/collections.ts";
import type { Partition, Topic } from "../cluster/partition.ts";
import { Refusal } from "../cluster/refusal.ts";

export interface OffsetToCommit {
  committedOffset: bigint;
  committedLeaderEpoch: number;
  committedMetadata: string | null;
}

export interface CommittedOffset {
  committedOffset: bigint;
  committedLeaderEpoch: number;
  metadata: string;
  /** Stands in for its place in Kafka's offsets topic, where the later write wins. */
  order: number;
}

/** Kafka's default `offset.metadata.max.bytes`. */
const maxMetadataLength = 4096;

export class GroupOffsets {
  readonly committed: Map<Partition, CommittedOffset> = new Map();
  /** By the producer whose open transaction holds them. */
  readonly #pending = new Map<bigint, Map<Partition, CommittedOffset>>();
  #writes = 0;

  /** With a `producerId`, the offset counts only once that producer's transaction commits. */
  commit(partition: Partition, offset: OffsetToCommit, producerId?: bigint): void {
    const { committedOffset, committedLeaderEpoch } = offset;
    const metadata = offset.committedMetadata ?? "";
    if (metadata.length > maxMetadataLength) throw new Refusal("OFFSET_METADATA_TOO_LARGE");
    const table =
      producerId === undefined
        ? this.committed
        : getOrCreate(this.#pending, producerId, () => new Map<Partition, CommittedOffset>());
    table.set(partition, {
      committedOffset,
      committedLeaderEpoch,
      metadata,
      order: ++this.#writes,
    });
  }

  isPending(partition: Partition): boolean {
    return [...this.#pending.values()].some((table) => table.has(partition));
  }

  endTransaction(producerId: bigint, isCommit: boolean): void {
    for (const [partition, offset] of this.#pending.get(producerId) ?? []) {
      const isLatest = offset.order > (this.committed.get(partition)?.order ?? 0);
      if (isCommit && isLatest) this.committed.set(partition, offset);
    }
    this.#pending.delete(producerId);
  }

  delete(partition: Partition): void {
    for (const table of [this.committed, ...this.#pending.values()]) table.delete(partition);
  }

  deleteTopic(topic: Topic): void {
    for (const partition of topic.partitions) this.delete(partition);
  }
}
