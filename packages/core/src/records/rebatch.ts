// Makes batches of records that were picked out of others, as compaction does: each keeps its offset.

import { newBuffers } from "../base/buffer-pool.ts";
import { viewOf } from "../base/bytes.ts";
import { anonymousStamp, BatchBuilder, stampBatch, type BatchCodec } from "./batch-builder.ts";
import * as layout from "./batch-layout.ts";
import { RawBatch, regionOf } from "./raw-batch.ts";
import type { KafkaRecord } from "./record.ts";

export type PickedRecord = Pick<KafkaRecord, "offset" | "timestamp" | "key" | "value" | "headers">;

/** What `BatchBuilder` can write as a record's distance from the first. */
const maxOffsetDelta = 2 ** 30;

/** `records` are one partition's, in order. They make one batch unless they lie very far apart. */
export function rebatch(
  records: readonly PickedRecord[],
  leaderEpoch = -1,
  codec?: BatchCodec,
): RawBatch[] {
  const batches: RawBatch[] = [];
  for (let index = 0; index < records.length;) {
    const first = index;
    const baseOffset = records[first]!.offset;
    const builder = new BatchBuilder(256, newBuffers);
    for (; index < records.length; index++) {
      const { offset, key, value, headers, timestamp } = records[index]!;
      const delta = Number(offset - baseOffset);
      if (delta >= maxOffsetDelta) break;
      // The builder numbers each record by its count.
      builder.count = delta;
      builder.append(key, value, headers, timestamp, Infinity);
    }
    const bytes = builder.finish(codec);
    const view = viewOf(bytes);
    view.setBigInt64(0, baseOffset);
    view.setInt32(layout.leaderEpochAt, leaderEpoch);
    view.setInt32(layout.recordCountAt, index - first);
    stampBatch(bytes, anonymousStamp);
    batches.push(new RawBatch(regionOf(bytes), 0, bytes.length));
  }
  return batches;
}

/** Of its key, value and headers, and a little for what a batch adds. */
export function sizeOf({ key, value, headers }: PickedRecord): number {
  let bytes = 10 + (key?.length ?? 0) + (value?.length ?? 0);
  for (const [name, each] of headers) bytes += 2 + name.length + (each?.length ?? 0);
  return bytes;
}
