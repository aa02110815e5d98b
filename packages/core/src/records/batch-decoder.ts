import { loaded } from "../base/kafka-error.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import type { Codecs, Compression, Decompressor } from "../compression/codec.ts";
import { Allowance } from "./allowance.ts";
import { headerBytes } from "./batch-layout.ts";
import type { RawBatch } from "./raw-batch.ts";
import { decodeBatch } from "./decode-batch.ts";
import type { KafkaRecord } from "./record.ts";

export const defaultMaxDecompressedBytes = 100 * 1024 * 1024;

/** Decodes batches of any format and codec. Loading is a step apart so that decoding need not wait. */
export class BatchDecoder {
  readonly #codecs: Codecs;
  readonly #maxBytes: number;
  readonly #decompressors = new Map<Compression, Decompressor>();
  #legacy: typeof import("./legacy-messages.ts") | undefined;
  /** Bytes decoded so far, after decompression. */
  decodedBytes = 0;

  constructor(codecs: Codecs, maxDecompressedBytes: number) {
    this.#codecs = codecs;
    this.#maxBytes = maxDecompressedBytes;
  }

  canDecode({ format, compression }: RawBatch): boolean {
    if (format < 2 && !this.#legacy) return false;
    return compression === "none" || this.#decompressors.has(compression);
  }

  loadFor({ format, compression }: RawBatch): Promise<void> {
    const load = async (): Promise<void> => {
      if (format < 2) this.#legacy ??= await loaded(import("./legacy-messages.ts"));
      if (compression !== "none" && !this.#decompressors.has(compression)) {
        this.#decompressors.set(compression, await this.#codecs.decompressor(compression));
      }
    };
    return this.#codecs.withRetries?.(load) ?? load();
  }

  /** Needs `canDecode(batch)`. Batches that are kept together should share one `allowance`. */
  decode(
    batch: RawBatch,
    place: TopicPartition,
    allowance: Allowance = new Allowance(this.#maxBytes),
  ): KafkaRecord[] {
    const decompress = (bytes: Uint8Array): Uint8Array => {
      // Compaction can leave a batch that names a codec but has no payload at all.
      if (batch.compression === "none" || bytes.length === 0) return bytes;
      const decompressor = this.#decompressors.get(batch.compression)!;
      const output = decompressor.decompress(bytes, this.#maxBytes, batch.format);
      allowance.spendBytes(output.length);
      this.decodedBytes += output.length - bytes.length;
      return output;
    };
    this.decodedBytes += batch.end - batch.start;
    if (batch.format < 2) return this.#legacy!.decodeLegacy(batch, decompress, place, allowance);
    if (batch.compression === "none") return decodeBatch(batch, place, allowance);
    return decodeBatch(batch, place, allowance, decompress(batch.bytes.subarray(headerBytes)));
  }
}
