import { noBytes } from "../../base/bytes.ts";
import type { KafkaError } from "../../base/kafka-error.ts";
import { unreadableAt } from "../../fetch/unreadable.ts";
import type { ShareFetchResponsePartitionData } from "../../protocol/generated/share-fetch.ts";
import type { BatchDecoder } from "../../records/batch-decoder.ts";
import { controlFlag } from "../../records/batch-layout.ts";
import { scanBatches } from "../../records/batch-scan.ts";
import type { KafkaRecord } from "../../records/record.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";
import type { OffsetRange } from "./acknowledgements.ts";

export interface ShareRecord<
  Key = Uint8Array | null,
  Value = Uint8Array | null,
> extends KafkaRecord<Key, Value> {
  /** 1 the first time. The broker gives up on a record at its group's delivery limit. */
  readonly deliveryCount: number;
}

export type AnyShareRecord = ShareRecord<unknown, unknown>;

export interface Acquired {
  /** In order of offset, and not yet deserialized. */
  records: AnyShareRecord[];
  /** Offsets that the application will never see. */
  others: (OffsetRange & { type: "gap" | "release" })[];
  /** Raised to the application. */
  error?: KafkaError;
}

/** Picks out the records that were acquired. Whole batches come, and may hold others' records too. */
export async function readAcquired(
  place: TargetPartition,
  data: ShareFetchResponsePartitionData,
  decoder: BatchDecoder,
): Promise<Acquired> {
  const ranges = data.acquiredRecords.toSorted((left, right) =>
    Number(left.firstOffset - right.firstOffset),
  );
  const acquired: Acquired = { records: [], others: [] };
  if (ranges.length === 0) return acquired;

  let current = 0;
  let next = ranges[0]!.firstOffset;
  /** Moves on to `offset`, and notes the acquired offsets that it passes over. */
  const passTo = (offset: bigint, type: "gap" | "release"): void => {
    for (let range = ranges[current]; range; range = ranges[++current]) {
      if (next < range.firstOffset) next = range.firstOffset;
      const lastOffset = offset <= range.lastOffset ? offset - 1n : range.lastOffset;
      if (next <= lastOffset) {
        acquired.others.push({ firstOffset: next, lastOffset, type });
        next = lastOffset + 1n;
      }
      if (offset <= range.lastOffset) return;
    }
  };

  const { batches, error } = scanBatches(data.records ?? noBytes);
  try {
    for (const batch of batches) {
      if (batch.nextOffset <= next) continue;
      if (!decoder.canDecode(batch)) await decoder.loadFor(batch);
      for (const record of batch.attributes & controlFlag ? [] : decoder.decode(batch, place)) {
        passTo(record.offset, "gap");
        if (current === ranges.length) break;
        if (record.offset !== next) continue;
        const { deliveryCount } = ranges[current]!;
        acquired.records.push(Object.assign(record, { deliveryCount }));
        next++;
      }
      passTo(batch.nextOffset, "gap");
    }
    if (error) throw error;
  } catch (thrown) {
    acquired.error = unreadableAt(place, next, thrown);
  }
  // Offsets past the bytes that came may well hold records, so they go back rather than count as gaps.
  passTo(ranges.at(-1)!.lastOffset + 1n, "release");
  return acquired;
}
