import { constants } from "node:buffer";
import { messageOf } from "#core/base/kafka-error.ts";
import type { CodecName } from "#core/compression/codec.ts";
import { compressionFailed, corrupt, tooLarge } from "#core/compression/errors.ts";

/** Runs one of zlib's compressors, and gives its result and its failures the shape of ours. */
export function compressWithZlib(codec: CodecName, compress: () => Uint8Array): Uint8Array {
  try {
    return own(compress());
  } catch (cause) {
    throw compressionFailed(codec, cause);
  }
}

/** A size that the data claims for itself is believed only this far. */
const maxChunkBytes = 4 * 1024 * 1024;
const minChunkBytes = 64;

/**
 * The same for a decompressor, which must hand its options on to zlib. Told `likelyBytes`, zlib fills
 * one buffer rather than joining many.
 */
export function decompressWithZlib(
  codec: CodecName,
  maxBytes: number,
  likelyBytes: number | undefined,
  decompress: (options: { maxOutputLength: number; chunkSize?: number }) => Uint8Array,
): Uint8Array {
  let output: Uint8Array;
  try {
    // zlib refuses a limit outside this range.
    const maxOutputLength = Math.max(1, Math.min(maxBytes, constants.MAX_LENGTH));
    const isLikely =
      likelyBytes !== undefined &&
      likelyBytes >= minChunkBytes &&
      likelyBytes <= Math.min(maxBytes, maxChunkBytes);
    output = decompress({ maxOutputLength, ...(isLikely && { chunkSize: likelyBytes }) });
  } catch (cause) {
    if ((cause as { code?: unknown }).code === "ERR_BUFFER_TOO_LARGE") {
      throw tooLarge(codec, maxBytes);
    }
    throw corrupt(codec, messageOf(cause), cause);
  }
  if (output.length > maxBytes) throw tooLarge(codec, maxBytes);
  return own(output);
}

/** zlib's result may be a small part of a work buffer or of the pool that all Buffers share. */
function own(result: Uint8Array): Uint8Array {
  const fillsItsBuffer = result.length === result.buffer.byteLength;
  return fillsItsBuffer ? new Uint8Array(result.buffer) : new Uint8Array(result);
}
