import * as layout from "./batch-layout.ts";
import type { RawBatch } from "./raw-batch.ts";
import { decodeBatch } from "./decode-batch.ts";

export interface AbortedTransaction {
  producerId: bigint;
  firstOffset: bigint;
}

/** A marker's key is a version and then a type, of which 0 is abort. Compaction may have emptied it. */
function isAbortMarker(batch: RawBatch): boolean {
  const key = decodeBatch(batch, { topic: "", partition: 0 })[0]?.key;
  return key?.[2] === 0 && key[3] === 0;
}

/** The batches that hold records for the application: no markers, and nothing of `aborted`. */
export function visibleBatches(
  batches: RawBatch[],
  aborted: AbortedTransaction[] | null,
): RawBatch[] {
  // Latest first, so that the next one due is at the end. Not every broker sorts the list.
  const upcoming = [...(aborted ?? [])].sort((left, right) =>
    Number(right.firstOffset - left.firstOffset),
  );
  const aborting = new Set<bigint>();

  return batches.filter((batch) => {
    const isControl = (batch.attributes & layout.controlFlag) !== 0;
    if (!(batch.attributes & layout.transactionalFlag)) return !isControl;
    while (upcoming.length > 0 && upcoming.at(-1)!.firstOffset < batch.nextOffset) {
      aborting.add(upcoming.pop()!.producerId);
    }
    const producerId = batch.region.view.getBigInt64(batch.start + layout.producerIdAt);
    if (!isControl) return !aborting.has(producerId);
    if (aborting.has(producerId) && isAbortMarker(batch)) aborting.delete(producerId);
    return false;
  });
}
