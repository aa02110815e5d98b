import type { Zstd } from "@hpcc-js/wasm-zstd";
import { KafkaError, withRetriable } from "../../base/kafka-error.ts";
import { isWebAssemblyAllowed } from "../../base/wasm.ts";
import { join } from "../../base/bytes.ts";
import { allocate } from "../bytes.ts";
import type { Compressor } from "../codec.ts";
import { compressionFailed } from "../errors.ts";

/** On batches of records, this is faster than the usual level 3 and about as small. */
const level = 1;

/** The library's memory never shrinks, so a larger input is streamed in parts of this size. */
const partSize = 1024 * 1024;

export async function loadZstdCompressor(): Promise<Compressor> {
  const library = await loadLibrary();
  return {
    compress(input) {
      try {
        return input.length <= partSize ? library.compress(input, level) : stream(library, input);
      } catch (cause) {
        throw compressionFailed("zstd", cause);
      }
    },
  };
}

async function loadLibrary(): Promise<Zstd> {
  // Asking first saves a large download, and the library's complaints on the console.
  if (!isWebAssemblyAllowed()) {
    throw new KafkaError(
      "UNSUPPORTED_FEATURE",
      "Compressing with zstd needs WebAssembly, which is missing or forbidden here. Allow " +
        "'wasm-unsafe-eval' in the content security policy, or choose lz4, snappy or gzip.",
    );
  }
  const library = await import("@hpcc-js/wasm-zstd").catch((cause: unknown) => {
    throw withRetriable(compressionFailed("zstd", cause), true);
  });
  try {
    return await library.Zstd.load();
  } catch (cause) {
    throw compressionFailed("zstd", cause);
  }
}

/** Writes one frame without a content size, as Java does. */
function stream(library: Zstd, input: Uint8Array): Uint8Array {
  library.reset();
  library.setCompressionLevel(level);
  const chunks: Uint8Array[] = [];
  for (let at = 0; at < input.length; at += partSize) {
    chunks.push(library.compressChunk(input.subarray(at, at + partSize)));
  }
  chunks.push(library.compressEnd());
  return join(chunks, allocate);
}
