import type { ClientContext } from "#core/cluster/client-context.ts";
import { BrokerSource } from "#core/fetch/brokers/broker-source.ts";
import type { Cursor } from "#core/fetch/cursor.ts";
import { FetchBuffer } from "#core/fetch/fetch-buffer.ts";
import { toFetchSettings, type FetchOptions } from "#core/fetch/fetch-options.ts";
import { Fetcher } from "#core/fetch/fetcher.ts";
import type { Position } from "#core/fetch/progress.ts";
import { BatchDecoder } from "#core/records/batch-decoder.ts";
import type { RawBatch } from "#core/records/raw-batch.ts";

/** The batches are valid only during the call. They were asked for at `offset`. */
type OnBatches = (cursor: Cursor, offset: bigint, batches: RawBatch[], next: Position) => void;

/** Hands each reply's batches on as they are, and so never holds or decodes one. */
class PassingBuffer extends FetchBuffer {
  readonly #onBatches: OnBatches;

  constructor({ settings }: ClientContext, onBatches: OnBatches) {
    super(new BatchDecoder(settings.codecs, settings.maxDecompressedBytes));
    this.#onBatches = onBatches;
  }

  override add(cursor: Cursor, batches: RawBatch[], next: Position): void {
    const { progress } = cursor;
    const { offset } = progress.fetched;
    progress.buffer(next);
    progress.take(next);
    this.#onBatches(cursor, offset, batches, next);
  }
}

/** The client's own fetcher, with its handling of leaders, truncation and gaps. `onChange` follows every change. */
export function createBatchFetcher(
  client: ClientContext,
  options: FetchOptions<unknown, unknown>,
  onBatches: OnBatches,
  onChange: () => void,
): Fetcher {
  const buffer = new PassingBuffer(client, onBatches);
  const fetcher = new Fetcher(client, toFetchSettings(options), { buffer });
  fetcher.source = new BrokerSource(fetcher);
  void (async () => {
    while (!fetcher.closed.aborted) {
      await fetcher.changes.wait();
      onChange();
    }
  })();
  return fetcher;
}
