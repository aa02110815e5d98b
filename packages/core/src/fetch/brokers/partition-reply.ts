// One partition's share of a Fetch reply, from bytes to batches.

import { noBytes } from "../../base/bytes.ts";
import type { KafkaError } from "../../base/kafka-error.ts";
import type { TopicPartition } from "../../base/topic-partition.ts";
import type { FetchResponsePartitionData } from "../../protocol/generated/fetch.ts";
import { corrupt, scanBatches } from "../../records/batch-scan.ts";
import { visibleBatches } from "../../records/committed-filter.ts";
import type { RawBatch } from "../../records/raw-batch.ts";
import type { Position } from "../progress.ts";
import { unreadableAt } from "../unreadable.ts";

export interface PartitionReply {
  /** Those with records for the application. The first may start before the offset asked for. */
  batches: RawBatch[];
  /** Past every whole batch, even one that shows nothing. Absent if there was none. */
  next?: Position;
  /** The size of a first batch that was cut short because it is over the limit asked for. */
  neededBytes?: number;
  /** Damage that follows `batches`. */
  error?: KafkaError;
}

export function readPartitionReply(
  place: TopicPartition,
  data: FetchResponsePartitionData,
  asked: { offset: bigint; maxBytes: number; readCommitted: boolean },
): PartitionReply {
  const scan = scanBatches(data.records ?? noBytes);
  const last = scan.batches.at(-1);
  const hasProgress = last !== undefined && last.nextOffset > asked.offset;
  const next = hasProgress ? { offset: last.nextOffset, leaderEpoch: last.leaderEpoch } : undefined;
  let damage = scan.error;
  if (!hasProgress && !damage) {
    if (scan.cutBatchBytes === 0 && !last) return { batches: [] };
    const neededBytes = scan.cutBatchBytes + (last?.end ?? 0);
    if (scan.cutBatchBytes > 0 && neededBytes > asked.maxBytes) return { batches: [], neededBytes };
    // Asking again would bring the same bytes for ever.
    damage = corrupt(
      last ? "it lies before the offset asked for" : "it is shorter than its length says",
    );
  }
  try {
    const visible = visibleBatches(
      scan.batches,
      asked.readCommitted ? data.abortedTransactions : null,
    );
    const batches = visible.filter((batch) => batch.nextOffset > asked.offset);
    return {
      batches,
      next,
      error: damage && unreadableAt(place, next?.offset ?? asked.offset, damage),
    };
  } catch (thrown) {
    return { batches: [], error: unreadableAt(place, asked.offset, thrown) };
  }
}

/** The end of a partition as a reader sees it. Brokers before 0.11 have no stable offset. */
export function endOffsetOf(data: FetchResponsePartitionData, readCommitted: boolean): bigint {
  return readCommitted && data.lastStableOffset >= 0n ? data.lastStableOffset : data.highWatermark;
}
