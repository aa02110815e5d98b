// Batches that the encoder would never write, with checksums that let them reach the decoders.

import { viewOf } from "../base/bytes.ts";
import * as layout from "./batch-layout.ts";
import { crc32 } from "./crc32.ts";
import { crc32c } from "./crc32c.ts";

/** Sets the length and the checksum of one batch or message to fit its bytes. */
export function reseal(batch: Uint8Array): Uint8Array {
  if (batch.length < layout.smallestLegacyBytes) return batch;
  const view = viewOf(batch);
  view.setInt32(layout.lengthAt, batch.length - layout.prefixBytes);
  if (batch[layout.magicAt] === 2) {
    view.setUint32(layout.crcAt, crc32c(batch, layout.attributesAt, batch.length));
  } else {
    view.setUint32(layout.prefixBytes, crc32(batch, layout.magicAt, batch.length));
  }
  return batch;
}

export function forgeBatch(payload: Uint8Array, count: number, attributes = 0): Uint8Array {
  const batch = new Uint8Array(layout.headerBytes + payload.length);
  const view = viewOf(batch);
  view.setInt8(layout.magicAt, 2);
  view.setInt16(layout.attributesAt, attributes);
  view.setInt32(layout.lastOffsetDeltaAt, Math.max(0, count - 1));
  view.setInt32(layout.recordCountAt, count);
  batch.set(payload, layout.headerBytes);
  return reseal(batch);
}

/** A message of format 0 or 1 with a null key. */
export function forgeMessage(
  format: 0 | 1,
  value: Uint8Array,
  { offset = 0n, attributes = 0, timestamp = 0n } = {},
): Uint8Array {
  const valueAt = layout.smallestLegacyBytes + 8 * format;
  const message = new Uint8Array(valueAt + value.length);
  const view = viewOf(message);
  view.setBigInt64(0, offset);
  view.setInt8(layout.magicAt, format);
  view.setInt8(layout.legacyAttributesAt, attributes);
  if (format === 1) view.setBigInt64(layout.legacyAttributesAt + 1, timestamp);
  view.setInt32(valueAt - 8, -1);
  view.setInt32(valueAt - 4, value.length);
  message.set(value, valueAt);
  return reseal(message);
}
