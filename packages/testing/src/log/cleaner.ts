// Compaction, as Kafka's log cleaner does it.

import { viewOf } from "#core/base/bytes.ts";
import * as layout from "#core/records/batch-layout.ts";
import { visibleBatches } from "#core/records/committed-filter.ts";
import { crc32c } from "#core/records/crc32c.ts";
import { toByteString } from "#core/records/filter-matcher.ts";
import { RawBatch, regionOf } from "#core/records/raw-batch.ts";
import { rebatch } from "#core/records/rebatch.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import type { BatchInspector } from "./batch-inspector.ts";
import type { Log, StoredBatch } from "./log.ts";

/** The same batch with only `records`, uncompressed. It keeps its producer and its last offset. */
function withOnly({ bytes: old, nextOffset }: StoredBatch, records: KafkaRecord[]): Uint8Array {
  const bytes = (rebatch(records)[0]?.bytes ?? old.subarray(0, layout.headerBytes)).slice();
  const view = viewOf(bytes);
  const copy = (start: number, end: number): void => bytes.set(old.subarray(start, end), start);
  copy(layout.leaderEpochAt, layout.magicAt);
  copy(layout.producerIdAt, layout.recordCountAt);
  view.setInt32(layout.lengthAt, bytes.length - layout.prefixBytes);
  view.setInt16(
    layout.attributesAt,
    viewOf(old).getInt16(layout.attributesAt) & ~layout.compressionMask,
  );
  view.setInt32(layout.lastOffsetDeltaAt, Number(nextOffset - view.getBigInt64(0)) - 1);
  view.setInt32(layout.recordCountAt, records.length);
  view.setUint32(layout.crcAt, crc32c(bytes, layout.attributesAt, bytes.length));
  return bytes;
}

/** Cleans up to the last stable offset. Aborted records go, and never replace a value. Markers stay. */
export function compact(log: Log, inspector: BatchInspector, dropsTombstones: boolean): void {
  const end = log.lastStableOffset;
  const stable = log.batches.filter(({ nextOffset }) => nextOffset <= end);
  // All are looked at, since a marker past `end` may belong to a transaction that began before it.
  const committed = new Set(
    visibleBatches(
      log.batches.map(({ bytes }) => new RawBatch(regionOf(bytes), 0, bytes.length)),
      log.producers.abortedBetween(log.startOffset, log.endOffset),
    ).map(({ nextOffset }) => nextOffset),
  );
  const latest = new Map<string, KafkaRecord>();
  for (const batch of stable.filter(({ nextOffset }) => committed.has(nextOffset)))
    for (const record of inspector.recordsOf(batch))
      if (record.key) latest.set(toByteString(record.key), record);
  const kept = new Set(
    [...latest.values()]
      .filter(({ value }) => value || !dropsTombstones)
      .map(({ offset }) => offset),
  );

  log.rewrite((batch) => {
    const isMarker = viewOf(batch.bytes).getInt16(layout.attributesAt) & layout.controlFlag;
    if (isMarker || batch.nextOffset > end) return batch.bytes;
    const all = inspector.recordsOf(batch);
    const records = all.filter(({ offset }) => kept.has(offset));
    // The last stays even if it is empty, so that a reader's position can pass it.
    if (records.length === 0 && batch !== stable.at(-1)) return undefined;
    return records.length === all.length ? batch.bytes : withOnly(batch, records);
  });
}
