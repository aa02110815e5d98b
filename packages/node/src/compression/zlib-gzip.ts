import { gunzipSync, gzipSync } from "node:zlib";
import type { Compressor, Decompressor } from "#core/compression/codec.ts";
import { compressWithZlib, decompressWithZlib } from "./zlib-calls.ts";

/** What zlib returns when it is given `info`. Node's types leave this out. */
interface ResultWithInfo {
  buffer: Uint8Array;
  engine: { bytesWritten: number };
}

export const zlibGzip: Compressor & Decompressor = {
  compress: (input) => compressWithZlib("gzip", () => gzipSync(input)),

  decompress: (input, maxBytes) =>
    decompressWithZlib("gzip", maxBytes, (maxOutputLength) => {
      const result: unknown = gunzipSync(input, { maxOutputLength, info: true });
      const { buffer, engine } = result as ResultWithInfo;
      // zlib stops quietly at a zero byte after a member, which could hide a damaged next one.
      if (engine.bytesWritten < input.length) throw new Error("other bytes follow its end");
      return buffer;
    }),
};
