import { newBuffers } from "#core/base/buffer-pool.ts";
import { viewOf } from "#core/base/bytes.ts";
import { BatchBuilder, stampBatch } from "#core/records/batch-builder.ts";
import * as layout from "#core/records/batch-layout.ts";
import type { Log } from "./log.ts";
import type { ProducerIdentity } from "./producer-states.ts";

/** Ends a transaction in one partition with a control batch, which takes an offset. */
export function appendMarker(log: Log, producer: ProducerIdentity, isCommit: boolean): void {
  // The key is a version and a type; the value is a version and the coordinator's epoch.
  const key = Uint8Array.of(0, 0, 0, isCommit ? 1 : 0);
  const builder = new BatchBuilder(128, newBuffers);
  builder.append(key, new Uint8Array(6), [], Date.now(), Infinity);
  const bytes = builder.finish(undefined).slice();
  viewOf(bytes).setInt16(layout.attributesAt, layout.controlFlag);
  stampBatch(bytes, { ...producer, baseSequence: -1, transactional: true });
  log.producers.recordMarker(producer, isCommit, log.append(bytes));
}
