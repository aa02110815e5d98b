import type { Codecs } from "#core/compression/codec.ts";
import { portableCodecs } from "#core/compression/portable-codecs.ts";
import { zlibGzip } from "./zlib-gzip.ts";

/** The runtime's own zlib for what it can do, and the portable codecs for the rest. */
export const nodeCodecs: Codecs = {
  compressor: async (name) => (name === "gzip" ? zlibGzip : portableCodecs.compressor(name)),
  decompressor: async (name) => (name === "gzip" ? zlibGzip : portableCodecs.decompressor(name)),
};
