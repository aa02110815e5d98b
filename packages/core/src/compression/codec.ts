/** In the order of their ids in a batch's attributes. */
export const compressionNames = ["none", "gzip", "snappy", "lz4", "zstd"] as const;

export type Compression = (typeof compressionNames)[number];
export type CodecName = Exclude<Compression, "none">;

/** The message format ("magic") that the bytes belong to. Only LZ4 differs by it. */
export type MessageFormat = 0 | 1 | 2;

/**
 * Both directions leave `input` untouched and return bytes that the caller owns: nothing reuses
 * them, because records are views into them.
 */
export interface Compressor {
  compress: (input: Uint8Array, format: MessageFormat) => Uint8Array;
}

export interface Decompressor {
  /**
   * Throws `LIMIT_EXCEEDED` rather than produce more than `maxBytes`, and `CORRUPT_DATA` for
   * input that is damaged or cut short.
   */
  decompress: (input: Uint8Array, maxBytes: number, format: MessageFormat) => Uint8Array;
}

/** The directions load apart, so that a page that only reads zstd does not fetch its compressor. */
export interface Codecs {
  compressor(name: CodecName): Promise<Compressor>;
  decompressor(name: CodecName): Promise<Decompressor>;
  /** A client's retries, for the loads of a decoder, which runs outside any request's. */
  withRetries?(load: () => Promise<void>): Promise<void>;
}
