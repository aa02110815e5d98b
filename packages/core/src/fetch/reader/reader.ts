import { throwIfAborted, type WaitOptions } from "../../base/waiting.ts";
import { contextOf, type Client } from "../../client/client.ts";
import { disposable } from "../../client/disposable.ts";
import type { KafkaRecord } from "../../records/record.ts";
import { toFetchSettings } from "../fetch-options.ts";
import { Fetcher } from "../fetcher.ts";
import { controlOf, waitForPositions, type PartitionControl } from "../partition-control.ts";
import { ReaderAssignment } from "./reader-assignment.ts";
import { checkReaderOptions, type ReaderOptions } from "./reader-options.ts";
import { chooseSource } from "./reader-sources.ts";
import { LoopState, RecordLoop, toStream } from "../record-loop.ts";
import { SliceSource } from "../slice-source.ts";

/**
 * Reads topics with no group and no commits. It fetches only while a loop runs. Leaving a loop, by
 * `break` or by an error, keeps the positions, and another loop goes on from there. With no loop for
 * a second it holds no connection, so one that is dropped need not be closed.
 */
export interface Reader<Key = Uint8Array, Value = Uint8Array>
  extends AsyncIterable<KafkaRecord<Key | null, Value | null>>, PartitionControl, AsyncDisposable {
  /** The same as iterating the reader itself, with a signal. */
  records(options?: WaitOptions): AsyncIterableIterator<KafkaRecord<Key | null, Value | null>>;
  /** Arrays of one partition's records, never empty. This is the fast path. */
  batches(options?: WaitOptions): AsyncIterableIterator<KafkaRecord<Key | null, Value | null>[]>;
  stream(options?: WaitOptions): ReadableStream<KafkaRecord<Key | null, Value | null>>;
  /** Fixes the start positions, so that with `"latest"` whatever is written afterwards is read. */
  ready(options?: WaitOptions): Promise<void>;
  /** Ends any running loop. */
  close(): Promise<void>;
}

export function createReader<Key = Uint8Array, Value = Uint8Array>(
  client: Client,
  options: ReaderOptions<Key, Value>,
): Reader<Key, Value> {
  const context = contextOf(client, "createReader");
  checkReaderOptions(options);
  const { signal } = options;
  const stops = options.until === "end";
  const maxOutageMs = stops ? context.settings.timeouts.operationMs : Infinity;
  const fetcher = new Fetcher(context, toFetchSettings(options, maxOutageMs), {
    reader: { signal },
  });
  const assignment = new ReaderAssignment(fetcher, options);
  const checkSource = chooseSource(fetcher, assignment);

  const owner = {
    check() {
      throwIfAborted(signal);
      if (!fetcher.closed.aborted) checkSource();
    },
    isAssigned: () => assignment.isAssigned,
    isFinished: () =>
      stops &&
      assignment.isAssigned &&
      [...fetcher.cursors.values()].every(({ progress }) =>
        progress.hasReached(progress.position.offset),
      ),
  };
  const loops = new LoopState(new SliceSource(fetcher, owner));
  const ready = (wait: WaitOptions = {}): Promise<void> => waitForPositions(fetcher, wait, owner);

  const reader: Reader<Key, Value> = disposable({
    ...controlOf(fetcher, ready),
    ready,
    records: (wait) => new RecordLoop(loops, "record", wait),
    batches: (wait) => new RecordLoop(loops, "batch", wait),
    stream: (wait) => toStream(reader.records(wait)),
    [Symbol.asyncIterator]: () => reader.records(),
    seek(to, partitions) {
      throwIfAborted(fetcher.closed);
      assignment.seek(to, partitions);
    },
    close: () => fetcher.close(),
  } satisfies Omit<Reader<Key, Value>, typeof Symbol.asyncDispose>);
  return reader;
}
