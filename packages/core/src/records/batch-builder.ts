import type { Buffers } from "../base/buffer-pool.ts";
import { noBytes, viewOf } from "../base/bytes.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import { writeAscii } from "../base/write-ascii.ts";
import { compressionNames, type CodecName, type Compressor } from "../compression/codec.ts";
import * as layout from "./batch-layout.ts";
import { crc32c } from "./crc32c.ts";
import { decodeBatch } from "./decode-batch.ts";
import { RawBatch, regionOf } from "./raw-batch.ts";
import type { Field, HeaderField, KafkaRecord } from "./record.ts";

export interface BatchCodec {
  name: CodecName;
  compressor: Compressor;
}

/** Who wrote a batch, which lets the broker drop a repeat. */
export interface BatchStamp {
  producerId: bigint;
  producerEpoch: number;
  baseSequence: number;
  transactional: boolean;
}

export const anonymousStamp: BatchStamp = {
  producerId: -1n,
  producerEpoch: -1,
  baseSequence: -1,
  transactional: false,
};

/** The size of the zigzag varint for a length or count. */
function varintSize(value: number): number {
  if (value < 0x40) return 1;
  if (value < 0x2000) return 2;
  return value < 0x100000 ? 3 : value < 0x8000000 ? 4 : 5;
}

function fieldSize(field: Field): number {
  return field === null ? 1 : varintSize(field.length) + field.length;
}

/** The largest timestamps are read as 2^63, which is one too many. */
export function toInt64(timestamp: number): bigint {
  return BigInt(timestamp) - BigInt(timestamp === 2 ** 63);
}

/** The zigzag varlong for a delta that a number cannot hold. It wraps at 64 bits, as Java's does. */
function largeDelta(timestamp: number, base: number): number[] {
  const delta = BigInt.asIntN(64, toInt64(timestamp) - toInt64(base));
  const bytes = [];
  let rest = (delta << 1n) ^ (delta >> 63n);
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return [...bytes, Number(rest)];
}

export function fieldToBytes(field: Field): Uint8Array | null {
  return typeof field === "string" ? encodeUtf8(field) : field;
}

/** Encodes records into one v2 batch as they arrive, so no caller's buffer is held. */
export class BatchBuilder {
  count = 0;
  /** Bytes so far, the header included, before compression. */
  size: number = layout.headerBytes;
  readonly #pool: Buffers;
  #bytes: Uint8Array;
  #buffer: ArrayBufferLike;
  #baseTimestamp = 0;
  #maxTimestamp = -1;

  constructor(capacity: number, pool: Buffers) {
    this.#pool = pool;
    this.#bytes = pool.take(Math.max(capacity, layout.headerBytes));
    this.#buffer = this.#bytes.buffer;
  }

  /** Adds a record, unless that would take the batch past `maxBytes`. */
  append(
    key: Field,
    value: Field,
    headers: readonly HeaderField[],
    timestamp: number,
    maxBytes: number,
  ): boolean {
    // Lengths come before their bytes. Text is first taken to be ASCII, whose size is known and
    // which can go straight into the batch; only if it is not is it encoded apart.
    const outcome = this.#append(key, value, headers, timestamp, maxBytes);
    if (outcome !== "not-ascii") return outcome === "added";
    const encoded = headers.map((header) => header.map(fieldToBytes) as [Field, Field]);
    return (
      this.#append(fieldToBytes(key), fieldToBytes(value), encoded, timestamp, maxBytes) === "added"
    );
  }

  /** The finished batch, to be stamped. Without a codec it shares the builder's buffer. */
  finish(codec: BatchCodec | undefined): Uint8Array {
    let batch = this.#bytes.subarray(0, this.size);
    if (codec) {
      const payload = codec.compressor.compress(batch.subarray(layout.headerBytes), 2);
      batch = new Uint8Array(layout.headerBytes + payload.length);
      batch.set(payload, layout.headerBytes);
    }
    const view = viewOf(batch);
    view.setBigInt64(0, 0n);
    view.setInt32(layout.lengthAt, batch.length - layout.prefixBytes);
    view.setInt32(layout.leaderEpochAt, -1);
    view.setInt8(layout.magicAt, 2);
    view.setInt16(layout.attributesAt, compressionNames.indexOf(codec?.name ?? "none"));
    view.setInt32(layout.lastOffsetDeltaAt, this.count - 1);
    view.setBigInt64(layout.baseTimestampAt, toInt64(this.#baseTimestamp));
    view.setBigInt64(layout.maxTimestampAt, toInt64(this.#maxTimestamp));
    view.setInt32(layout.recordCountAt, this.count);
    return batch;
  }

  /** Reads the records back, numbered from zero, to split the batch or write an older format. */
  records(): KafkaRecord[] {
    const bytes = this.finish(undefined);
    return decodeBatch(new RawBatch(regionOf(bytes), 0, bytes.length), { topic: "", partition: 0 });
  }

  /** Gives its buffer back. Nothing may read what `finish` or `records` gave after this. */
  recycle(): void {
    this.#pool.give(this.#bytes);
    this.#bytes = noBytes;
  }

  #append(
    key: Field,
    value: Field,
    headers: readonly (readonly [Field, Field])[],
    timestamp: number,
    maxBytes: number,
  ): "added" | "full" | "not-ascii" {
    if (this.count === 0) this.#baseTimestamp = timestamp;
    const timestampDelta = timestamp - this.#baseTimestamp;
    // Zigzag, in arithmetic because the delta may pass 32 bits.
    let time = timestampDelta < 0 ? -timestampDelta * 2 - 1 : timestampDelta * 2;
    const isExact = Math.abs(timestamp) + Math.abs(this.#baseTimestamp) < 2 ** 52;
    const large = isExact ? undefined : largeDelta(timestamp, this.#baseTimestamp);

    let length = 2 + varintSize(this.count) + fieldSize(key) + fieldSize(value);
    if (large) length += large.length - 1;
    else for (let rest = time; rest >= 0x80; rest = Math.floor(rest / 0x80)) length++;
    length += varintSize(headers.length);
    for (let index = 0; index < headers.length; index++) {
      length += fieldSize(headers[index]![0]) + fieldSize(headers[index]![1]);
    }
    const end = this.size + varintSize(length) + length;
    if (end > maxBytes) return "full";
    if (end > this.#bytes.length) this.#grow(Math.max(end, this.size * 2));

    const bytes = this.#bytes;
    let position = writeVarint(bytes, this.size, length);
    bytes[position++] = 0;
    if (large) {
      for (const byte of large) bytes[position++] = byte;
    } else {
      for (; time >= 0x80; time = Math.floor(time / 0x80)) bytes[position++] = (time % 0x80) | 0x80;
      bytes[position++] = time;
    }
    position = writeVarint(bytes, position, this.count);
    position = this.#writeField(this.#writeField(position, key), value);
    if (position < 0) return "not-ascii";
    position = writeVarint(bytes, position, headers.length);
    for (let index = 0; index < headers.length; index++) {
      position = this.#writeField(
        this.#writeField(position, headers[index]![0]),
        headers[index]![1],
      );
    }
    if (position < 0) return "not-ascii";

    this.size = end;
    this.count++;
    if (timestamp > this.#maxTimestamp) this.#maxTimestamp = timestamp;
    return "added";
  }

  /** Returns the position after the field, or -1 if it, or one before it, is text beyond ASCII. */
  #writeField(position: number, field: Field): number {
    if (position < 0) return -1;
    const bytes = this.#bytes;
    if (field === null) {
      bytes[position] = 1; // The zigzag form of -1.
      return position + 1;
    }
    const start = writeVarint(bytes, position, field.length);
    if (typeof field !== "string") bytes.set(field, start);
    else if (!writeAscii(field, bytes, this.#buffer, start)) return -1;
    return start + field.length;
  }

  #grow(capacity: number): void {
    const grown = this.#pool.take(capacity);
    grown.set(this.#bytes.subarray(0, this.size));
    this.#pool.give(this.#bytes);
    this.#bytes = grown;
    this.#buffer = grown.buffer;
  }
}

/** For lengths and counts, which are never negative. Returns the position after it. */
function writeVarint(bytes: Uint8Array, position: number, value: number): number {
  let rest = value << 1;
  for (; rest >>> 7 !== 0; rest >>>= 7) bytes[position++] = rest | 0x80;
  bytes[position] = rest;
  return position + 1;
}

/** Writes the producer's identity and the checksum. A batch may be stamped again. */
export function stampBatch(batch: Uint8Array, stamp: BatchStamp): void {
  const view = viewOf(batch);
  const attributes = view.getInt16(layout.attributesAt) & ~layout.transactionalFlag;
  view.setInt16(
    layout.attributesAt,
    attributes | (stamp.transactional ? layout.transactionalFlag : 0),
  );
  view.setBigInt64(layout.producerIdAt, stamp.producerId);
  view.setInt16(layout.producerEpochAt, stamp.producerEpoch);
  view.setInt32(layout.baseSequenceAt, stamp.baseSequence);
  view.setUint32(layout.crcAt, crc32c(batch, layout.attributesAt, batch.length));
}
