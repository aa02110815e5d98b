// Message formats v0 and v1, from before Kafka 0.11. A compressed "wrapper" message holds a whole
// set of messages as its value.

import { viewOf } from "../base/bytes.ts";
import { KafkaError } from "../base/kafka-error.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import { compressionNames } from "../compression/codec.ts";
import { Allowance } from "./allowance.ts";
import type { BatchCodec } from "./batch-builder.ts";
import { toInt64 } from "./batch-builder.ts";
import * as layout from "./batch-layout.ts";
import { corrupt } from "./batch-scan.ts";
import type { RawBatch } from "./raw-batch.ts";
import { crc32 } from "./crc32.ts";
import { KafkaRecord, noHeaders } from "./record.ts";

interface LegacyMessage {
  offset: bigint;
  attributes: number;
  timestamp: number;
  key: Uint8Array | null;
  value: Uint8Array | null;
}

const crcAt = 12;
const timestampAt = 18;

const keyAt = (format: number): number => (format === 0 ? timestampAt : timestampAt + 8);

function readMessages(bytes: Uint8Array, format: number, allowance: Allowance): LegacyMessage[] {
  const view = viewOf(bytes);
  const messages: LegacyMessage[] = [];
  let position = 0;
  let end = 0;

  function readField(): Uint8Array | null {
    if (position + 4 > end) throw corrupt("a message is cut short");
    const length = view.getInt32(position);
    position += 4;
    if (length < 0) return null;
    if (length > end - position) throw corrupt("a field is longer than its message");
    position += length;
    return bytes.subarray(position - length, position);
  }

  while (position < bytes.length) {
    const start = position;
    if (start + layout.prefixBytes > bytes.length) throw corrupt("a message is cut short");
    end = start + layout.prefixBytes + view.getInt32(start + layout.lengthAt);
    position = start + keyAt(format);
    if (end < position || end > bytes.length) throw corrupt("a message has an impossible size");
    if (crc32(bytes, start + layout.magicAt, end) !== view.getUint32(start + crcAt)) {
      throw corrupt("a message's CRC does not match");
    }
    if (bytes[start + layout.magicAt] !== format) throw corrupt("it mixes message formats");
    const offset = view.getBigInt64(start);
    if (offset < 0n) throw corrupt("it has a negative offset");
    allowance.spendElements(1);
    messages.push({
      offset,
      attributes: bytes[start + layout.legacyAttributesAt]!,
      timestamp: format === 0 ? -1 : Number(view.getBigInt64(start + timestampAt)),
      key: readField(),
      value: readField(),
    });
    if (position !== end) throw corrupt("a message's fields do not add up to its size");
  }
  return messages;
}

export function decodeLegacy(
  batch: RawBatch,
  decompress: (compressed: Uint8Array) => Uint8Array,
  { topic, partition }: TopicPartition,
  allowance: Allowance = new Allowance(Infinity),
): KafkaRecord[] {
  const outer = readMessages(batch.bytes, batch.format, allowance)[0]!;
  let messages = [outer];
  if (batch.compression !== "none") {
    if (!outer.value) throw corrupt("a compressed message has no value");
    messages = readMessages(decompress(outer.value), batch.format, allowance);
    if (messages.length === 0) throw corrupt("a compressed message holds no messages");
    if (messages.some(({ attributes }) => attributes & layout.compressionMask)) {
      throw corrupt("it is compressed twice");
    }
  }

  // In v1 inner offsets are relative, and the wrapper has the last one's absolute offset. A set that
  // no broker has numbered yet may have zero there instead.
  const isRelative = batch.format === 1 && outer.offset > 0n;
  const base = isRelative ? outer.offset - messages.at(-1)!.offset : 0n;
  if (base < 0n) throw corrupt("a compressed message's offsets lie beyond its own");
  const hasLogAppendTime = (outer.attributes & layout.logAppendTimeFlag) !== 0;
  return messages.map(({ offset, timestamp, key, value }) => {
    const time = hasLogAppendTime ? outer.timestamp : timestamp;
    return new KafkaRecord(topic, partition, base + offset, time, key, value, noHeaders);
  });
}

function writeMessages(messages: LegacyMessage[], format: 0 | 1): Uint8Array {
  const sizeOf = ({ key, value }: LegacyMessage): number =>
    keyAt(format) + 8 + (key?.length ?? 0) + (value?.length ?? 0);
  const bytes = new Uint8Array(messages.reduce((total, message) => total + sizeOf(message), 0));
  const view = viewOf(bytes);
  let position = 0;
  for (const message of messages) {
    const start = position;
    view.setBigInt64(start, message.offset);
    view.setInt32(start + layout.lengthAt, sizeOf(message) - layout.prefixBytes);
    bytes[start + layout.magicAt] = format;
    bytes[start + layout.legacyAttributesAt] = message.attributes;
    if (format === 1) view.setBigInt64(start + timestampAt, toInt64(message.timestamp));
    position += keyAt(format);
    for (const field of [message.key, message.value]) {
      view.setInt32(position, field ? field.length : -1);
      if (field) bytes.set(field, position + 4);
      position += 4 + (field?.length ?? 0);
    }
    view.setUint32(start + crcAt, crc32(bytes, start + layout.magicAt, position));
  }
  return bytes;
}

/** `records` are numbered from zero. */
export function encodeLegacy(
  records: readonly KafkaRecord[],
  format: 0 | 1,
  codec: BatchCodec | undefined,
  baseOffset = 0n,
): Uint8Array {
  if (records.some((record) => record.headers.length > 0)) {
    throw new KafkaError("UNSUPPORTED_FEATURE", "Record headers need Kafka 0.11 or later.");
  }
  if (codec?.name === "zstd") {
    throw new KafkaError("UNSUPPORTED_FEATURE", "zstd compression needs Kafka 2.1 or later.");
  }
  const base = codec && format === 1 ? 0n : baseOffset;
  const messages = records.map(({ offset, timestamp, key, value }) => {
    return { offset: base + offset, attributes: 0, timestamp, key, value };
  });
  const set = writeMessages(messages, format);
  if (!codec) return set;
  const wrapper = {
    offset: baseOffset + records.at(-1)!.offset,
    attributes: compressionNames.indexOf(codec.name),
    timestamp: records.reduce((latest, record) => Math.max(latest, record.timestamp), -1),
    key: null,
    value: codec.compressor.compress(set, format),
  };
  return writeMessages([wrapper], format);
}
