// The record batch codec for use without a client.

import { newBuffers } from "../base/buffer-pool.ts";
import { isBytes, viewOf } from "../base/bytes.ts";
import { KafkaError, loaded } from "../base/kafka-error.ts";
import {
  aBoolean,
  aListOf,
  anInteger,
  anObject,
  anOffset,
  oneOf,
  rule,
  shaped,
  withDefaults,
} from "../base/options.ts";
import { compressionNames, type Compression, type MessageFormat } from "../compression/codec.ts";
import { portableCodecs } from "../compression/portable-codecs.ts";
import { Allowance } from "./allowance.ts";
import { anonymousStamp, BatchBuilder, stampBatch } from "./batch-builder.ts";
import { BatchDecoder, defaultMaxDecompressedBytes } from "./batch-decoder.ts";
import * as layout from "./batch-layout.ts";
import { maxScannedBatches, scanBatches } from "./batch-scan.ts";
import type { RawBatch } from "./raw-batch.ts";
import { checkField, checkHeaders, checkTimestamp, type RecordHeaders } from "./record-input.ts";
import type { Field, Header } from "./record.ts";

export interface BatchRecordInit {
  key?: Field;
  value: Field;
  headers?: RecordHeaders;
  /** Epoch milliseconds. Default: now. */
  timestamp?: number;
}

export interface EncodeBatchOptions {
  /** Default `"none"`. */
  compression?: Compression;
  /** 2 is a record batch; 0 and 1 are the message sets of Kafka before 0.11. Default 2. */
  format?: MessageFormat;
  /** The first record's offset. Default `0n`. */
  baseOffset?: bigint;
  /** Format 2 only, as are the three below. Default `-1n`. */
  producerId?: bigint;
  /** Default -1. */
  producerEpoch?: number;
  /** Default -1. */
  baseSequence?: number;
  /** Default `false`. */
  transactional?: boolean;
}

export interface DecodeBatchOptions {
  /**
   * The most that all the batches together may decompress to. It also admits one record or header
   * for each 100 bytes, and never fewer than a million. Default 100 MiB; may be `Infinity`.
   */
  maxDecompressedBytes?: number;
}

export interface BatchRecord {
  offset: bigint;
  timestamp: number;
  key: Uint8Array | null;
  value: Uint8Array | null;
  headers: readonly Header[];
}

export interface RecordBatch {
  format: MessageFormat;
  compression: Compression;
  baseOffset: bigint;
  /** Where reading goes on. After compaction this may lie further than one past the last record. */
  nextOffset: bigint;
  leaderEpoch: number;
  producerId: bigint;
  producerEpoch: number;
  baseSequence: number;
  transactional: boolean;
  /** Whether the records are the broker's transaction markers rather than data. */
  control: boolean;
  /** Whether the timestamps are the broker's rather than the producer's. */
  logAppendTime: boolean;
  records: BatchRecord[];
}

/** Encodes records as one batch, with consecutive offsets. It is async because codecs load on first use. */
export async function encodeRecordBatch(
  records: readonly BatchRecordInit[],
  options: EncodeBatchOptions = {},
): Promise<Uint8Array> {
  aListOf(anObject)(records, "encodeRecordBatch: records");
  shaped<EncodeBatchOptions>({
    compression: oneOf(...compressionNames),
    format: anInteger(0, 2),
    baseOffset: anOffset,
    producerId: rule(
      "a bigint of 64 bits",
      (value) => typeof value === "bigint" && BigInt.asIntN(64, value) === value,
    ),
    producerEpoch: anInteger(-1, 0x7fff),
    baseSequence: anInteger(-1),
    transactional: aBoolean,
  })(options, "encodeRecordBatch: options");
  const { compression = "none", format = 2, baseOffset = 0n } = options;
  anOffset(baseOffset + BigInt(records.length - 1), "encodeRecordBatch: the last offset");
  const stamp = withDefaults(anonymousStamp, options);
  const hasProducer =
    stamp.producerId !== -1n || stamp.producerEpoch !== -1 || stamp.baseSequence !== -1;
  if (format !== 2 && (hasProducer || stamp.transactional)) {
    const message = `Format ${format} cannot carry a producer or a transaction. Use format 2.`;
    throw new KafkaError("UNSUPPORTED_FEATURE", message);
  }

  const builder = new BatchBuilder(1024, newBuffers);
  const now = Date.now();
  for (const record of records) {
    const { key = null, value, headers, timestamp = now } = record;
    const fields = [checkField(key, "key"), checkField(value, "value")] as const;
    builder.append(...fields, checkHeaders(headers), checkTimestamp(timestamp, record), Infinity);
  }
  const codec =
    compression === "none"
      ? undefined
      : { name: compression, compressor: await portableCodecs.compressor(compression) };
  if (format !== 2) {
    const { encodeLegacy } = await loaded(import("./legacy-messages.ts"));
    return encodeLegacy(builder.records(), format, codec, baseOffset);
  }
  const batch = builder.finish(codec);
  viewOf(batch).setBigInt64(0, baseOffset);
  stampBatch(batch, stamp);
  return batch;
}

/**
 * Decodes the `records` field of a Fetch reply or Produce request, or a log segment, in any mix of
 * formats. A last batch that is cut short is left out, since brokers send those; damage to a whole
 * batch is an error. Keys and values may be views into `bytes`.
 */
export async function decodeRecordBatches(
  bytes: Uint8Array,
  options: DecodeBatchOptions = {},
): Promise<RecordBatch[]> {
  rule("a Uint8Array", isBytes)(bytes, "decodeRecordBatches: bytes");
  shaped({ maxDecompressedBytes: anInteger(1, Infinity) })(options, "decodeRecordBatches: options");

  const { maxDecompressedBytes = defaultMaxDecompressedBytes } = options;
  const decoder = new BatchDecoder(portableCodecs, maxDecompressedBytes);
  const decoded: RecordBatch[] = [];
  // With a limit for each batch, a few kilobytes of them could still fill any memory.
  const allowance = new Allowance(maxDecompressedBytes);
  for (const batch of everyBatch(bytes)) {
    allowance.spendElements(1);
    if (!decoder.canDecode(batch)) await decoder.loadFor(batch);
    const records = decoder
      .decode(batch, { topic: "", partition: 0 }, allowance)
      .map(({ offset, timestamp, key, value, headers }) => ({
        offset,
        timestamp,
        key,
        value,
        headers,
      }));
    decoded.push(describeBatch(batch, records));
  }
  return decoded;
}

function* everyBatch(bytes: Uint8Array): Generator<RawBatch> {
  for (let start = 0; ;) {
    const { batches, error } = scanBatches(bytes.subarray(start));
    if (error) throw error;
    yield* batches;
    if (batches.length < maxScannedBatches) return;
    for (const batch of batches) start += batch.bytes.length;
  }
}

function describeBatch(batch: RawBatch, records: BatchRecord[]): RecordBatch {
  const { format, compression, nextOffset, leaderEpoch, attributes } = batch;
  const header = format === 2 ? viewOf(batch.bytes) : undefined;
  return {
    format,
    compression,
    baseOffset: header ? batch.baseOffset : records[0]!.offset,
    nextOffset,
    leaderEpoch,
    producerId: header?.getBigInt64(layout.producerIdAt) ?? -1n,
    producerEpoch: header?.getInt16(layout.producerEpochAt) ?? -1,
    baseSequence: header?.getInt32(layout.baseSequenceAt) ?? -1,
    transactional: (attributes & layout.transactionalFlag) !== 0,
    control: (attributes & layout.controlFlag) !== 0,
    logAppendTime: (attributes & layout.logAppendTimeFlag) !== 0,
    records,
  };
}
