import { gunzipSync, gzipSync } from "node:zlib";
import { viewOf } from "#core/base/bytes.ts";
import type { Compressor, Decompressor } from "#core/compression/codec.ts";
import { compressWithZlib, decompressWithZlib } from "./zlib-calls.ts";

/** What zlib returns when it is given `info`. Node's types leave this out. */
interface ResultWithInfo {
  buffer: Uint8Array;
  engine: { bytesWritten: number };
}

/** The trailer ends in the size of the last member, which is nearly always the only one. */
function declaredSize(input: Uint8Array): number | undefined {
  return input.length < 4 ? undefined : viewOf(input).getUint32(input.length - 4, true);
}

export const zlibGzip: Compressor & Decompressor = {
  compress: (input) => compressWithZlib("gzip", () => gzipSync(input)),

  decompress: (input, maxBytes) =>
    decompressWithZlib("gzip", maxBytes, declaredSize(input), (options) => {
      const result: unknown = gunzipSync(input, { ...options, info: true });
      const { buffer, engine } = result as ResultWithInfo;
      // zlib stops quietly at a zero byte after a member, which could hide a damaged next one.
      if (engine.bytesWritten < input.length) throw new Error("other bytes follow its end");
      return buffer;
    }),
};
