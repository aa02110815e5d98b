import { KafkaError } from "../base/kafka-error.ts";
import type { CodecName, Codecs } from "./codec.ts";

function missing(name: CodecName): KafkaError {
  return new KafkaError("UNSUPPORTED_FEATURE", `There is no ${name} codec.`);
}

/** Codecs that run anywhere. Each is fetched when it is first asked for. */
export const portableCodecs: Codecs = {
  async compressor(name) {
    if (name !== "gzip") throw missing(name);
    return (await import("./gzip-compressor.ts")).gzipCompressor;
  },
  async decompressor(name) {
    if (name !== "gzip") throw missing(name);
    return (await import("./gzip-decompressor.ts")).gzipDecompressor;
  },
};
