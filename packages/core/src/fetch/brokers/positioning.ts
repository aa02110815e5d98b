// Turns goals such as "the last 50" into offsets.

import { KafkaError, toKafkaError } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import type { Broker } from "../../cluster/broker.ts";
import { askOffsets, earliestOffset, latestOffset } from "../../cluster/list-offsets.ts";
import type { Retrier } from "../../cluster/retry.ts";
import type { Outcome } from "../../cluster/outcome.ts";
import type { Cursor } from "../cursor.ts";
import type { FetchContext } from "./fetch-context.ts";
import type { Goal } from "../progress.ts";
import { claim, loadGaps } from "./recovery.ts";

/** Never rejects: each failure lands on its cursors. */
export async function positionCursors(
  context: FetchContext,
  broker: Broker,
  cursors: Cursor[],
  retrier: Retrier,
): Promise<void> {
  const release = claim(cursors, { broker });
  const readCommitted = context.settings.isolation === "read-committed";
  // One that has an offset is here for its stop, or else because that offset is no longer in the log.
  const lost = new Map(
    cursors
      .filter(({ progress }) => progress.isPositioned)
      .map((cursor) => [cursor, context.cluster.metadata.leader(cursor)!.topicId]),
  );

  async function ask(
    timeOf: (cursor: Cursor) => number | false,
  ): Promise<Map<Cursor, Outcome<bigint>>> {
    const asking = cursors.filter((cursor) => timeOf(cursor) !== false);
    const queries = asking.map((cursor) => ({
      ...placeOf(cursor),
      time: timeOf(cursor) as number,
    }));
    const found = await askOffsets(context.cluster, broker, queries, readCommitted, context.closed);
    return new Map(
      found.map((each, index) => [asking[index]!, each instanceof KafkaError ? each : each.offset]),
    );
  }

  try {
    // Ends are asked first: if no record is as late as a time, none written since can be skipped.
    const answers = await Promise.all([
      ask(() => latestOffset),
      ask((cursor) => {
        const { goal } = cursor.progress;
        if (goal?.kind === "time") return goal.time;
        return (goal ? goal.kind !== "latest" : lost.has(cursor)) && earliestOffset;
      }),
    ]);
    const gaps = lost.size > 0 ? await loadGaps() : undefined;
    retrier.reset();
    for (const cursor of release()) {
      const [end, start] = answers.map((answer) => answer.get(cursor) ?? 0n);
      if (end instanceof KafkaError) context.backOff([cursor], end, cursor.retrier);
      else if (start instanceof KafkaError) context.backOff([cursor], start, cursor.retrier);
      else {
        const { progress } = cursor;
        const topicId = lost.get(cursor);
        cursor.endOffset = end!;
        if (topicId) gaps!.returnToRange(context, cursor, start!, end!, topicId);
        else progress.place(end!, progress.goal && offsetFor(progress.goal, start!, end!));
      }
    }
  } catch (thrown) {
    context.backOff(release(), toKafkaError(thrown), retrier);
  }
}

/** `start` is the log's start, or for a time the first offset at or after it. */
export function offsetFor(goal: Goal, start: bigint, end: bigint): bigint {
  if (goal.kind === "last" && end - BigInt(goal.count) > start) return end - BigInt(goal.count);
  return goal.kind === "latest" || start < 0n ? end : start;
}
