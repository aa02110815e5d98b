// The default entry point loads `worker_threads` through `createRequire`, which breaks bundles.
import { gzipSync } from "fflate/browser";
import type { Compressor } from "../codec.ts";

export const gzipCompressor: Compressor = {
  // Without a time in the header, the same records always give the same bytes.
  compress: (input) => gzipSync(input, { mtime: 0 }),
};
