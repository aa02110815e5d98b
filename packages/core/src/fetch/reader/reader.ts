import { withJson } from "../../base/json-form.ts";
import { throwIfAborted, type WaitOptions } from "../../base/waiting.ts";
import { contextOf, type Client } from "../../client/client.ts";
import { disposable } from "../../client/disposable.ts";
import type { KafkaRecord } from "../../records/record.ts";
import { controlOf, waitForPositions, type PartitionControl } from "../partition-control.ts";
import { RecordLoop, toStream } from "../record-loop.ts";
import { checkReaderOptions, type ReaderOptions } from "./reader-options.ts";
import { Reading } from "./reading.ts";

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
  /**
   * Resolves once a loop has finished with all that the logs held at the start, so that the rest is
   * live. Do not await it inside that loop. It rejects with an error that ends the loop.
   */
  caughtUp(options?: WaitOptions): Promise<void>;
  /** Ends any running loop. */
  close(): Promise<void>;
}

export function createReader<Key = Uint8Array, Value = Uint8Array>(
  client: Client,
  options: ReaderOptions<Key, Value>,
): Reader<Key, Value> {
  const context = contextOf(client, "createReader");
  checkReaderOptions(options);
  const reading = new Reading(context, options);
  const { fetcher, assignment, loops } = reading;
  const ready = (wait: WaitOptions = {}): Promise<void> => waitForPositions(fetcher, wait, reading);

  function loopOf<Item>(unit: "record" | "batch", wait?: WaitOptions): AsyncIterableIterator<Item> {
    const loop = new RecordLoop<Item>(loops, unit, wait);
    return (
      context.interception?.loop(loop, unit, reader, {
        signal: wait?.signal,
        closed: fetcher.closed,
      }) ?? loop
    );
  }

  const control = controlOf(fetcher, ready);
  const reader: Reader<Key, Value> = disposable({
    ...control,
    // Those of `from` hold until reading starts, so that saving early cannot lose the place.
    positions: () => [
      ...control.positions(),
      ...Array.from(assignment.offsets.values(), (each) => withJson({ ...each })),
    ],
    ready,
    caughtUp: (wait) => reading.caughtUp(wait),
    records: (wait) => loopOf("record", wait),
    batches: (wait) => loopOf("batch", wait),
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
