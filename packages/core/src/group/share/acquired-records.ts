import { noBytes } from "../../base/bytes.ts";
import type { KafkaError } from "../../base/kafka-error.ts";
import { deserializeAll } from "../../fetch/deserialize.ts";
import { unreadableAt } from "../../fetch/partition-reply.ts";
import type { ShareFetchResponsePartitionData } from "../../protocol/generated/share-fetch.ts";
import type { BatchDecoder } from "../../records/batch-decoder.ts";
import { controlFlag } from "../../records/batch-layout.ts";
import { scanBatches } from "../../records/batch-scan.ts";
import type { KafkaRecord } from "../../records/record.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";
import type { Verdict } from "./acknowledgements.ts";
import type { ShareSettings } from "./share-options.ts";

export interface ShareRecord<
  Key = Uint8Array | null,
  Value = Uint8Array | null,
> extends KafkaRecord<Key, Value> {
  /** 1 the first time. The broker gives up on a record at its group's delivery limit. */
  readonly deliveryCount: number;
}

export interface Acquired {
  records: ShareRecord<unknown, unknown>[];
  /** For offsets that the application will never see. */
  verdicts: [firstOffset: bigint, lastOffset: bigint, verdict: Verdict][];
  /** Raised to the application. */
  error?: KafkaError;
  /** Skipped on request. */
  warnings: KafkaError[];
}

/** Picks out the records that the broker has lent. Whole batches come, and may hold others' records too. */
export async function readAcquired(
  place: TargetPartition,
  data: ShareFetchResponsePartitionData,
  decoder: BatchDecoder,
  settings: ShareSettings,
): Promise<Acquired> {
  const ranges = data.acquiredRecords.toSorted((left, right) =>
    Number(left.firstOffset - right.firstOffset),
  );
  const acquired: Acquired = { records: [], verdicts: [], warnings: [] };
  if (ranges.length === 0) return acquired;

  const lent: KafkaRecord<unknown, unknown>[] = [];
  const counts: number[] = [];
  let current = 0;
  let next = ranges[0]!.firstOffset;
  /** Moves on to `offset`, and takes what is passed over for gaps. */
  const passTo = (offset: bigint, verdict: Verdict): void => {
    for (let range = ranges[current]; range; range = ranges[++current]) {
      if (next < range.firstOffset) next = range.firstOffset;
      const last = offset <= range.lastOffset ? offset - 1n : range.lastOffset;
      if (next <= last) acquired.verdicts.push([next, last, verdict]);
      if (next <= last) next = last + 1n;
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
        if (record.offset !== next || current === ranges.length) continue;
        lent.push(record);
        counts.push(ranges[current]!.deliveryCount);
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

  const rejects = await deserializeAll(lent, { ...settings, invalidRecords: "skip" });
  for (const [index, record] of lent.entries()) {
    const reject = rejects.get(index);
    if (!reject) {
      acquired.records.push(Object.assign(record, { deliveryCount: counts[index]! }));
    } else if (settings.invalidRecords === "skip") {
      acquired.verdicts.push([record.offset, record.offset, "reject"]);
      acquired.warnings.push(reject);
    } else {
      acquired.verdicts.push([record.offset, record.offset, "release"]);
      acquired.error ??= reject;
    }
  }
  return acquired;
}
