import type { TopicPartition } from "../base/topic-partition.ts";
import { decodeUtf8 } from "../base/utf8.ts";
import { Allowance } from "./allowance.ts";
import * as layout from "./batch-layout.ts";
import { corrupt } from "./batch-scan.ts";
import { regionOf, type RawBatch, type Region } from "./raw-batch.ts";
import { KafkaRecord, noHeaders, type Header } from "./record.ts";

/** Walks the records of one batch. A read past its end, even into the next batch, fails the next varint or length check. */
class RecordBytes {
  position: number;
  readonly bytes: Uint8Array;
  // Views are made straight from the buffer, which is well over twice as fast as `subarray`.
  readonly buffer: ArrayBufferLike;
  readonly byteOffset: number;

  constructor({ bytes, buffer, byteOffset }: Region, start: number) {
    this.position = start;
    this.bytes = bytes;
    this.buffer = buffer;
    this.byteOffset = byteOffset;
  }

  varint(): number {
    const first = this.bytes[this.position++]!;
    if (first < 0x80) return (first >>> 1) ^ -(first & 1);
    let value = first & 0x7f;
    for (let shift = 7; shift < 35; shift += 7) {
      const byte = this.bytes[this.position++]!;
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1);
    }
    throw corrupt("a varint in it does not end");
  }

  /** As a number, which is exact for any real timestamp and several times faster than a bigint. */
  varlong(): number {
    let byte = this.bytes[this.position++]!;
    const isNegative = byte & 1;
    let value = (byte & 0x7f) >>> 1;
    for (let scale = 64; byte >= 0x80; scale *= 128) {
      if (scale > 2 ** 62) throw corrupt("a varint in it does not end");
      byte = this.bytes[this.position++]!;
      value += (byte & 0x7f) * scale;
    }
    return isNegative ? -value - 1 : value;
  }

  /** Reads the varlong from `start` to here again, exactly. */
  exactVarlong(start: number): bigint {
    let value = 0n;
    for (let at = this.position - 1; at >= start; at--)
      value = (value << 7n) | BigInt(this.bytes[at]! & 0x7f);
    return (value >> 1n) ^ -(value & 1n);
  }

  field(end: number): Uint8Array | null {
    const length = this.varint();
    if (length < 0) return null;
    const start = this.position;
    if (length > end - start) throw corrupt("a field is longer than its record");
    this.position = start + length;
    return new Uint8Array(this.buffer, this.byteOffset + start, length);
  }

  headers(count: number, end: number): Header[] {
    // Sized exactly: the first `push` would reserve seventeen places.
    // oxlint-disable-next-line unicorn/no-new-array
    const headers = new Array<Header>(count);
    for (let index = 0; index < count; index++) {
      const name = this.field(end);
      if (!name) throw corrupt("a header has no name");
      headers[index] = [decodeUtf8(name), this.field(end)];
    }
    return headers;
  }
}

/**
 * Decodes a v2 batch. Keys and values are views into its region, or for a compressed batch into
 * `unpacked`, which is what follows its header once decompressed.
 */
export function decodeBatch(
  batch: RawBatch,
  { topic, partition }: TopicPartition,
  allowance: Allowance = new Allowance(Infinity),
  unpacked?: Uint8Array,
): KafkaRecord[] {
  const { region, start } = batch;
  const header = region.view;
  const input = unpacked
    ? new RecordBytes(regionOf(unpacked), 0)
    : new RecordBytes(region, start + layout.headerBytes);
  const batchEnd = unpacked?.length ?? batch.end;
  const count = header.getInt32(start + layout.recordCountAt);
  if (count < 0 || count * 7 > batchEnd - input.position)
    throw corrupt(`it cannot hold ${count} records`);
  allowance.spendElements(count);

  const { baseOffset } = batch;
  const lastOffsetDelta = header.getInt32(start + layout.lastOffsetDeltaAt);
  const hasLogAppendTime = (batch.attributes & layout.logAppendTimeFlag) !== 0;
  const timestampAt = hasLogAppendTime ? layout.maxTimestampAt : layout.baseTimestampAt;
  const exactBase = header.getBigInt64(start + timestampAt);
  const baseTimestamp = Number(exactBase);
  const maxExactDelta = Number.MAX_SAFE_INTEGER - Math.abs(baseTimestamp);

  // oxlint-disable-next-line unicorn/no-new-array
  const records = new Array<KafkaRecord>(count);
  let previousDelta = -1;
  for (let index = 0; index < count; index++) {
    const length = input.varint();
    const end = input.position + length;
    if (end > batchEnd) throw corrupt("a record is longer than its batch");
    const deltaAt = ++input.position; // A record's own attributes are unused.
    const timestampDelta = input.varlong();
    let timestamp = baseTimestamp;
    if (!hasLogAppendTime) {
      // Rounding a base in nanoseconds would move the sound times that are stored relative to it.
      timestamp =
        Math.abs(timestampDelta) <= maxExactDelta
          ? baseTimestamp + timestampDelta
          : Number(BigInt.asIntN(64, exactBase + input.exactVarlong(deltaAt)));
    }
    const offsetDelta = input.varint();
    if (offsetDelta <= previousDelta || offsetDelta > lastOffsetDelta) {
      throw corrupt("its offsets are out of order");
    }
    previousDelta = offsetDelta;
    const key = input.field(end);
    const value = input.field(end);
    const headerCount = input.varint();
    let headers = noHeaders;
    if (headerCount !== 0) {
      if (headerCount < 0 || headerCount > length) throw corrupt("a header count is impossible");
      allowance.spendElements(headerCount);
      headers = input.headers(headerCount, end);
    }
    if (input.position !== end) throw corrupt("a record's fields do not add up to its length");

    const offset = baseOffset + BigInt(offsetDelta);
    records[index] = new KafkaRecord(topic, partition, offset, timestamp, key, value, headers);
  }
  if (input.position !== batchEnd) throw corrupt("bytes follow its last record");
  return records;
}
