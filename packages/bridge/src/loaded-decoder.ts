import { compressionNames } from "#core/compression/codec.ts";
import { BatchDecoder } from "#core/records/batch-decoder.ts";
import type { RawBatch } from "#core/records/raw-batch.ts";
import { nodeCodecs } from "#node/compression/node-codecs.ts";

/** The most that the bridge lets one batch decompress to, or all the batches of one Produce request. */
export const maxOpenedBytes = 32 * 1024 * 1024;

let loading: Promise<BatchDecoder> | undefined;

async function load(): Promise<BatchDecoder> {
  const decoder = new BatchDecoder(nodeCodecs, maxOpenedBytes);
  for (const compression of compressionNames)
    await decoder.loadFor({ format: 0, compression } as RawBatch);
  return decoder;
}

/** A decoder that has every codec and message format at hand, and so never waits. */
export function loadedDecoder(): Promise<BatchDecoder> {
  loading ??= load();
  loading.catch(() => (loading = undefined));
  return loading;
}
