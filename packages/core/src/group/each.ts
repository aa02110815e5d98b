import { toKafkaError } from "../base/kafka-error.ts";
import { Condition, isThenable, onAbort } from "../base/waiting.ts";
import type { Cursor } from "../fetch/cursor.ts";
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

export type BatchHandler<Key, Value> = (
  records: KafkaRecord<Key, Value>[],
  context: HandlerContext,
) => unknown;

/** Runs `handler` on every record or batch: in order within a partition, and on up to `concurrency` partitions at once. */
export async function runEach(
  session: GroupSession,
  unit: "record" | "batch",
  handler: (item: never, context: HandlerContext) => unknown,
  concurrency: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { fetcher, ownership, source } = session;
  /** By key, so that a partition which has come back waits for its earlier handler. */
  const busy = new Set<string>();
  const freed = new Condition();
  const stop = new AbortController();
  let failure: { thrown: unknown } | undefined;
  const halt = (thrown: unknown): void => {
    failure ??= { thrown };
    stop.abort();
  };

  async function work(cursor: Cursor): Promise<void> {
    const claim = ownership.claims.get(cursor.key)!;
    const { progress } = claim;
    const context = { signal: claim.signal };
    try {
      while (progress.hasRecords && !failure) {
        const result = handler(
          (unit === "record" ? progress.handOne() : progress.handAll()) as never,
          context,
        );
        if (isThenable(result)) await result;
        progress.finish();
        if (source.isTurnOver()) await source.yieldIfDue();
      }
    } catch (thrown) {
      // A handler may well throw on hearing that its partition is gone, and the new owner has the record.
      if (!claim.signal.aborted) halt(thrown);
    } finally {
      progress.putBack();
      // The source remembers only one partition that has records left.
      if (progress.hasRecords) progress.withdraw();
      busy.delete(cursor.key);
      freed.notify();
      fetcher.changes.notify();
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
      const cursor = await source.next(stop.signal, ({ key }) => !busy.has(key));
      if (!cursor) break;
      if (!cursor.progress.hasRecords) continue;
      busy.add(cursor.key);
      void work(cursor);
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
