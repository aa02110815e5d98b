import { setTimeout as sleep } from "node:timers/promises";
import { ignore } from "#core/base/waiting.ts";
import { keyOf, placeOf, type TopicPartition } from "#core/base/topic-partition.ts";
import type { Consumer } from "#core/group/consumer.ts";
import type { KafkaRecord } from "#core/records/record.ts";

export interface Limits {
  until: "end" | undefined;
  count: number;
  signal: AbortSignal;
}

/** A position can pass a transaction's marker with no record to show for it, so it is watched. */
const watchIntervalMs = 50;

async function waitForEnds(
  consumer: Consumer,
  ends: Map<string, bigint>,
  signal: AbortSignal,
): Promise<void> {
  const isAtEnd = (place: TopicPartition): boolean =>
    // Once the consumer is ready, only a deleted partition has no position.
    (consumer.position(place) ?? Infinity) >= (ends.get(keyOf(place)) ?? 0n);
  for (;;) {
    await sleep(watchIntervalMs, undefined, { signal });
    // During a rebalance the member holds nothing, which is not the same as having read everything.
    const isReady = await consumer.ready({ signal }).then(
      () => true,
      () => false,
    );
    if (isReady && consumer.assignment().every(isAtEnd)) return;
  }
}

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
  const done = new AbortController();
  const finish = (): void => done.abort();
  signal.addEventListener("abort", finish);
  if (ends) waitForEnds(consumer, ends, done.signal).then(finish, ignore);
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
    finish();
    signal.removeEventListener("abort", finish);
  }
}
