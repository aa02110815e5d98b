import { keyOf, placeOf } from "#core/base/topic-partition.ts";
import type { Consumer } from "#core/group/consumer.ts";
import type { KafkaRecord } from "#core/records/record.ts";

export interface Limits {
  until: "end" | undefined;
  count: number;
  signal: AbortSignal;
}

/** A position can pass a transaction's marker with no record to show for it, so it is watched. */
const watchIntervalMs = 50;

/**
 * A consumer's batches, cut off at a count or at the ends seen at the start. The group's offsets
 * move past exactly those records after which the caller asked for more.
 */
export async function* groupBatches(
  consumer: Consumer,
  { until, count, signal }: Limits,
): AsyncGenerator<KafkaRecord[]> {
  await consumer.ready({ signal });
  const lags = until ? await consumer.lag({ signal }) : undefined;
  const ends = lags && new Map(lags.map((lag) => [keyOf(lag), lag.endOffset]));
  const isAtEnd = (): boolean =>
    ends !== undefined &&
    // During a rebalance the member holds nothing, which is not the same as having read everything.
    consumer.health().state === "stable" &&
    consumer
      .assignment()
      .every((place) => (consumer.position(place) ?? -1n) >= (ends.get(keyOf(place)) ?? 0n));

  const done = new AbortController();
  const finish = (): void => done.abort();
  signal.addEventListener("abort", finish);
  const watch = ends && setInterval(() => isAtEnd() && finish(), watchIntervalMs);
  let left = count;
  try {
    if (signal.aborted) return;
    for await (const records of consumer.batches({ signal: done.signal })) {
      const place = placeOf(records[0]!);
      // A partition that came in a later rebalance has no end on record, and is left alone.
      const end = ends && (ends.get(keyOf(place)) ?? 0n);
      const wanted = records.filter(
        ({ offset }, index) => index < left && !(end !== undefined && offset >= end),
      );
      if (wanted.length > 0) yield wanted;
      left -= wanted.length;

      const unwanted = records[wanted.length];
      if (unwanted && !consumer.signalFor(place).aborted) {
        consumer.seek({ ...place, offset: unwanted.offset });
        consumer.pause([place]);
      }
      // Unlike a `break`, this lets the loop ask once more, which is what finishes the batch.
      if (left === 0) finish();
    }
  } catch (thrown) {
    if (!done.signal.aborted) throw thrown;
  } finally {
    clearInterval(watch);
    signal.removeEventListener("abort", finish);
  }
}
