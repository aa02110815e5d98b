import { loaded } from "../base/kafka-error.ts";
import type { CodecName, Codecs, Compressor, Decompressor } from "./codec.ts";

// Bundlers split a chunk off at each `import()`, but only if its argument is a literal.

const compressors: Record<CodecName, () => Promise<Compressor>> = {
  gzip: async () => (await import("./gzip/compressor.ts")).gzipCompressor,
  snappy: async () => (await import("./snappy/snappy.ts")).snappy,
  lz4: async () => (await import("./lz4/lz4.ts")).lz4,
  zstd: async () => (await import("./zstd/compressor.ts")).loadZstdCompressor(),
};

const decompressors: Record<CodecName, () => Promise<Decompressor>> = {
  gzip: async () => (await import("./gzip/decompressor.ts")).gzipDecompressor,
  snappy: async () => (await import("./snappy/snappy.ts")).snappy,
  lz4: async () => (await import("./lz4/lz4.ts")).lz4,
  zstd: async () => (await import("./zstd/decompressor.ts")).zstdDecompressor,
};

/** Codecs that run anywhere. Each is fetched when it is first asked for. */
export const portableCodecs: Codecs = {
  compressor: (name) => loaded(compressors[name]()),
  decompressor: (name) => loaded(decompressors[name]()),
};
