import { viewOf } from "#core/base/bytes.ts";
import { messageOf } from "#core/base/kafka-error.ts";
import { compressionNames } from "#core/compression/codec.ts";
import { portableCodecs } from "#core/compression/portable-codecs.ts";
import { BatchDecoder, defaultMaxDecompressedBytes } from "#core/records/batch-decoder.ts";
import * as layout from "#core/records/batch-layout.ts";
import { scanBatches } from "#core/records/batch-scan.ts";
import type { RawBatch } from "#core/records/raw-batch.ts";
import { crc32c } from "#core/records/crc32c.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import { Refusal } from "../cluster/refusal.ts";
import type { TopicConfigs } from "../cluster/topic-configs.ts";
import type { StoredBatch } from "./log.ts";
import { sequenceAfter, type Stamp } from "./producer-states.ts";

export interface AcceptedBatch {
  /** A copy, with the broker's timestamp fields. */
  bytes: Uint8Array;
  /** Absent for a producer that is not idempotent. */
  stamp: Stamp | undefined;
  hasAppendTime: boolean;
}

const firstZstdVersion = 7;
const nowhere = { topic: "", partition: 0 };

const invalid = (message: string): Refusal => new Refusal("INVALID_RECORD", message);

export const compressionOf = (batch: Uint8Array): string | undefined =>
  compressionNames[(batch[layout.attributesAt + 1] ?? 0) & layout.compressionMask];

/** Looks inside batches, as a broker does before it stores one and when it searches by time. */
export class BatchInspector {
  readonly #decoder = new BatchDecoder(portableCodecs, defaultMaxDecompressedBytes);

  /** Loads the codec that `accept` will need, so that checking and appending are one step. */
  async prepare(bytes: Uint8Array | null): Promise<void> {
    if (!bytes || compressionOf(bytes) === "none") return;
    const [batch] = scanBatches(bytes).batches;
    if (batch) await this.#decoder.loadFor(batch);
  }

  accept(bytes: Uint8Array | null, configs: TopicConfigs, version: number): AcceptedBatch {
    const batch = onlyBatchIn(bytes);
    if (batch.compression === "zstd" && version < firstZstdVersion) {
      throw new Refusal("UNSUPPORTED_COMPRESSION_TYPE", "zstd needs Produce v7 or later.");
    }
    const maxBytes = configs.number("max.message.bytes");
    if (batch.bytes.length > maxBytes) {
      const message = `The batch has ${batch.bytes.length} bytes, and max.message.bytes is ${maxBytes}.`;
      throw new Refusal("MESSAGE_TOO_LARGE", message);
    }
    const records = this.#decodeSent(batch);
    const hasAppendTime = configs.text("message.timestamp.type") === "LogAppendTime";
    checkRecords(records, configs, hasAppendTime);

    const copy = batch.bytes.slice();
    const view = viewOf(copy);
    const latest = records.reduce((time, { timestamp }) => Math.max(time, timestamp), -1);
    const attributes = batch.attributes | (hasAppendTime ? layout.logAppendTimeFlag : 0);
    view.setUint16(layout.attributesAt, attributes);
    view.setBigInt64(layout.maxTimestampAt, BigInt(hasAppendTime ? Date.now() : latest));
    view.setUint32(layout.crcAt, crc32c(copy, layout.attributesAt, copy.length));
    return { bytes: copy, stamp: stampOf(batch, records.length), hasAppendTime };
  }

  recordsOf({ bytes }: StoredBatch): KafkaRecord[] {
    return this.#decoder.decode(scanBatches(bytes).batches[0]!, nowhere);
  }

  #decodeSent(batch: RawBatch): KafkaRecord[] {
    let records: KafkaRecord[];
    try {
      records = this.#decoder.decode(batch, nowhere);
    } catch (error) {
      throw invalid(messageOf(error));
    }
    if (BigInt(records.length) !== batch.nextOffset - batch.baseOffset) {
      throw invalid("The batch's offsets do not match its number of records.");
    }
    return records;
  }
}

function onlyBatchIn(bytes: Uint8Array | null): RawBatch {
  const { batches, error } = scanBatches(bytes ?? new Uint8Array());
  if (error) throw new Refusal("CORRUPT_MESSAGE", error.message);
  const [batch] = batches;
  if (!batch || batches.length > 1) throw invalid("A partition's records must be one whole batch.");
  if (batch.format !== 2) throw invalid("Records must be in message format 2.");
  if (batch.baseOffset !== 0n) throw invalid("A batch must be sent with a base offset of 0.");
  if (batch.attributes & layout.controlFlag) throw invalid("Only brokers write control batches.");
  if (batch.attributes & layout.logAppendTimeFlag) {
    throw new Refusal("INVALID_TIMESTAMP", "Only brokers set the append time.");
  }
  return batch;
}

function stampOf(batch: RawBatch, count: number): Stamp | undefined {
  const view = viewOf(batch.bytes);
  const producerId = view.getBigInt64(layout.producerIdAt);
  const isTransactional = (batch.attributes & layout.transactionalFlag) !== 0;
  if (producerId < 0n && !isTransactional) return undefined;
  const firstSequence = view.getInt32(layout.baseSequenceAt);
  if (firstSequence < 0) throw invalid("A batch with a producer needs a sequence number.");
  return {
    producerId,
    producerEpoch: view.getInt16(layout.producerEpochAt),
    firstSequence,
    lastSequence: sequenceAfter(firstSequence, count - 1),
    isTransactional,
  };
}

/** The reply names each record at fault, so that a client can send the others again (KIP-467). */
function checkRecords(records: KafkaRecord[], configs: TopicConfigs, hasAppendTime: boolean): void {
  const needsKey = configs.list("cleanup.policy").includes("compact");
  const earliest = Date.now() - configs.number("message.timestamp.before.max.ms");
  const latest = Date.now() + configs.number("message.timestamp.after.max.ms");
  const recordErrors: { batchIndex: number; batchIndexErrorMessage: string }[] = [];
  let code = "INVALID_RECORD";
  for (const [batchIndex, { key, timestamp }] of records.entries()) {
    if (needsKey && key === null) {
      const batchIndexErrorMessage = "A compacted topic takes no record without key.";
      recordErrors.push({ batchIndex, batchIndexErrorMessage });
    } else if (!hasAppendTime && timestamp !== -1 && (timestamp < earliest || timestamp > latest)) {
      code = "INVALID_TIMESTAMP";
      const batchIndexErrorMessage = `The timestamp ${timestamp} is out of range for this topic.`;
      recordErrors.push({ batchIndex, batchIndexErrorMessage });
    }
  }
  if (recordErrors[0]) {
    throw new Refusal(code, recordErrors[0].batchIndexErrorMessage, { recordErrors });
  }
}
