import { toKafkaError } from "../base/kafka-error.ts";
import { Condition, isThenable, onAbort } from "../base/waiting.ts";
import { dropIfSpent, type Cursor, type Slice } from "../fetch/cursor.ts";
import type { SliceSource } from "../fetch/slice-source.ts";
import type { KafkaRecord } from "../records/record.ts";
import type { GroupSession } from "./group-session.ts";

export interface HandlerContext {
  /** Aborts when the partition is gone. Whatever the handler does after that is not committed. */
  signal: AbortSignal;
}

export type Handler<Key, Value> = (
  record: KafkaRecord<Key, Value>,
  context: HandlerContext,
) => unknown;

/** Runs `handler` on every record: in order within a partition, and on up to `concurrency` partitions at once. */
export async function runEach(
  session: GroupSession,
  source: SliceSource,
  handler: Handler<unknown, unknown>,
  concurrency: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { fetcher, ownership } = session;
  /** By key, so that a partition which has come back waits for its earlier handler. */
  const busy = new Set<string>();
  const freed = new Condition();
  const stop = new AbortController();
  let failure: { thrown: unknown } | undefined;
  const halt = (thrown: unknown): void => {
    failure ??= { thrown };
    stop.abort();
  };

  async function work(slice: Slice): Promise<void> {
    const { cursor } = slice;
    const claim = ownership.claims.get(cursor.key)!;
    const context = { signal: claim.signal };
    try {
      while (slice.index < slice.end && !failure) {
        const record = slice.records[slice.index++]!;
        cursor.unfinished = record.offset;
        const result = handler(record, context);
        if (isThenable(result)) await result;
        cursor.unfinished = undefined;
        if (source.isTurnOver()) await source.yieldIfDue();
      }
    } catch (thrown) {
      // A handler may well throw on hearing that its partition is gone, and the new owner has the record.
      if (!claim.signal.aborted) halt(thrown);
    } finally {
      if (failure && !claim.signal.aborted) putBack(session, cursor);
      dropIfSpent(slice);
      busy.delete(cursor.key);
      freed.notify();
      fetcher.progress.notify();
    }
  }

  fetcher.sharesBudget = concurrency > 1;
  const cleanUps = [
    fetcher.demand("records"),
    onAbort(signal, halt),
    onAbort(fetcher.closed, () => freed.notify()),
  ];
  try {
    for (;;) {
      while (busy.size >= concurrency && !fetcher.closed.aborted) await freed.wait(stop.signal);
      const slice = await source.next(stop.signal, (cursor) => !busy.has(cursor.key));
      if (!slice) break;
      if (slice.index >= slice.end) continue;
      busy.add(slice.cursor.key);
      void work(slice);
    }
  } catch (thrown) {
    halt(toKafkaError(thrown));
  } finally {
    // Handlers at work finish their record. Once the consumer has ended they are not waited for.
    while (busy.size > 0 && !fetcher.closed.aborted) await freed.wait();
    for (const cleanUp of cleanUps) cleanUp();
    fetcher.sharesBudget = false;
  }
  if (failure) throw failure.thrown;
}

/** Returns what was handed over but not finished, so that the next loop starts with it. */
export function putBack({ fetcher }: GroupSession, cursor: Cursor): void {
  const { unfinished, slice } = cursor;
  cursor.unfinished = undefined;
  if (unfinished !== undefined)
    fetcher.restart(cursor, { offset: unfinished, leaderEpoch: slice?.leaderEpoch ?? -1 });
  else if (slice && slice.index < slice.end) fetcher.restart(cursor);
  fetcher.changed();
}
