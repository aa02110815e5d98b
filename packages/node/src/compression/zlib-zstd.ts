// A default import, because naming an export that Node 20 lacks would fail as the module loads.
import zlib from "node:zlib";
import type { Compressor, Decompressor } from "#core/compression/codec.ts";
import { Cursor } from "#core/compression/cursor.ts";
import { tooLarge } from "#core/compression/errors.ts";
import { zstdDecompressor } from "#core/compression/zstd/decompressor.ts";
import { scanFrame } from "#core/compression/zstd/frame.ts";
import { compressWithZlib, decompressWithZlib } from "./zlib-calls.ts";

/** On batches of records, this is faster than the usual level 3 and about as small. */
const level = 1;

/** What every level up to 19 stays within. */
const maxWindowSize = 8 * 1024 * 1024;

/** Only for runtimes whose zlib has zstd. */
export const zlibZstd: Compressor & Decompressor = {
  compress(input) {
    const params = { [zlib.constants.ZSTD_c_compressionLevel]: level };
    // With the size in the frame, librdkafka need not guess how much to allocate.
    const options = { params, pledgedSrcSize: input.length };
    return compressWithZlib("zstd", () => zlib.zstdCompressSync(input, options));
  },

  decompress(input, maxBytes, format) {
    // zlib may take a frame that is cut short for a whole one, stops after the first frame, and
    // allocates the window that a frame asks for. So it gets only one whole, ordinary frame.
    const cursor = new Cursor("zstd", input);
    const frame = scanFrame(cursor);
    if (frame === undefined || !cursor.isAtEnd || frame.windowSize > maxWindowSize) {
      return zstdDecompressor.decompress(input, maxBytes, format);
    }
    if (frame.minSize > maxBytes) throw tooLarge("zstd", maxBytes);
    return decompressWithZlib("zstd", maxBytes, frame.contentSize, (options) =>
      zlib.zstdDecompressSync(input, options),
    );
  },
};
