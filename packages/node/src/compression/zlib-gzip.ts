import { gunzipSync, gzipSync } from "node:zlib";
import type { Compressor, Decompressor } from "#core/compression/codec.ts";
import { compressWithZlib, decompressWithZlib } from "./zlib-calls.ts";

export const zlibGzip: Compressor & Decompressor = {
  compress: (input) => compressWithZlib("gzip", () => gzipSync(input)),
  decompress: (input, maxBytes) =>
    decompressWithZlib("gzip", maxBytes, 0, (maxOutputLength) =>
      gunzipSync(input, { maxOutputLength }),
    ),
};
