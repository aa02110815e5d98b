import zlib from "node:zlib";
import { loaded } from "#core/base/kafka-error.ts";
import type { CodecName, Codecs, Compressor, Decompressor } from "#core/compression/codec.ts";
import { portableCodecs } from "#core/compression/portable-codecs.ts";
import { zlibGzip } from "./zlib-gzip.ts";

/** The runtime's own zlib for what it can do, and the portable codecs for the rest. */
export const nodeCodecs: Codecs = {
  compressor: async (name) => (await fromZlib(name)) ?? portableCodecs.compressor(name),
  decompressor: async (name) => (await fromZlib(name)) ?? portableCodecs.decompressor(name),
};

async function fromZlib(name: CodecName): Promise<(Compressor & Decompressor) | undefined> {
  if (name === "gzip") return zlibGzip;
  // Node has zstd from 22.15.
  if (name === "zstd" && typeof zlib.zstdCompressSync === "function") {
    return (await loaded(import("./zlib-zstd.ts"))).zlibZstd;
  }
  return undefined;
}
