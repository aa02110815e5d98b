// Turns goals such as "the last 50" into offsets, and finds where to go on when an offset is gone.

import { describePartition } from "../base/describe.ts";
import { KafkaError, messageOf, toKafkaError } from "../base/kafka-error.ts";
import { placeOf } from "../base/topic-partition.ts";
import type { Broker } from "../cluster/broker.ts";
import { askOffsets, earliestOffset, latestOffset } from "../cluster/list-offsets.ts";
import type { Retrier } from "../cluster/retry.ts";
import type { Outcome } from "../cluster/outcome.ts";
import { callSafely } from "../connection/events.ts";
import type { Cursor, Goal } from "./cursor.ts";
import type { FetchContext } from "./fetch-context.ts";
import type { Gap } from "./fetch-options.ts";
import { claim } from "./recovery.ts";

/** Never rejects: each failure lands on its cursors. */
export async function positionCursors(
  context: FetchContext,
  broker: Broker,
  cursors: Cursor[],
  retrier: Retrier,
): Promise<void> {
  const release = claim(cursors, { broker });
  const readCommitted = context.settings.isolation === "read-committed";

  async function ask(
    timeOf: (goal?: Goal) => number | false,
  ): Promise<Map<Cursor, Outcome<bigint>>> {
    const asking = cursors.filter((cursor) => timeOf(cursor.goal) !== false);
    const queries = asking.map((cursor) => ({
      ...placeOf(cursor),
      time: timeOf(cursor.goal) as number,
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
      ask((goal) => {
        if (goal?.kind === "time") return goal.time;
        return goal !== undefined && goal.kind !== "latest" && earliestOffset;
      }),
    ]);
    retrier.reset();
    for (const cursor of release()) {
      const [end, start] = answers.map((answer) => answer.get(cursor) ?? 0n);
      if (end instanceof KafkaError) context.backOff([cursor], end, cursor.retrier);
      else if (start instanceof KafkaError) context.backOff([cursor], start, cursor.retrier);
      else place(context, cursor, start!, end!);
    }
  } catch (thrown) {
    context.backOff(release(), toKafkaError(thrown), retrier);
  }
}

/** `start` is the log's start, or for a time the first offset at or after it. */
function place(context: FetchContext, cursor: Cursor, start: bigint, end: bigint): void {
  const { goal } = cursor;
  cursor.endOffset = end;
  if (cursor.stopAt === "unknown") cursor.stopAt = end;
  if (!goal) return;
  if (goal.kind === "in-range") return returnToRange(context, cursor, start, end, goal.recreated);

  let offset = goal.kind === "latest" || start < 0n ? end : start;
  if (goal.kind === "last" && end - BigInt(goal.count) > start) offset = end - BigInt(goal.count);
  cursor.restartAt({ offset, leaderEpoch: -1 });
}

function returnToRange(
  context: FetchContext,
  cursor: Cursor,
  start: bigint,
  end: bigint,
  recreated = false,
): void {
  const from = cursor.fetched.offset;
  const { outOfRange } = context.settings;
  if (!recreated && from >= start && from <= end) {
    cursor.goal = undefined;
    const message = `The leader of ${describePartition(cursor)} refused offset ${from}, yet lists it as present.`;
    const error = new KafkaError("OFFSET_OUT_OF_RANGE", message, {
      ...placeOf(cursor),
      retriable: true,
    });
    return context.backOff([cursor], error, cursor.retrier);
  }
  const reason = recreated ? "recreated" : from < start ? "deleted" : "truncated";
  const goesToEnd =
    outOfRange === "latest" || (outOfRange !== "earliest" && reason === "truncated");
  jump(context, cursor, { ...placeOf(cursor), from, to: goesToEnd ? end : start, reason }, end);
}

const causes: Record<Gap["reason"], string> = {
  deleted: "has been deleted",
  truncated: "is past the end of what the log now holds",
  recreated: "belongs to a topic that was deleted and made again",
};

/** Moves a cursor that has nothing buffered across a gap and says so, unless the policy is to fail. */
export function jump(
  context: FetchContext,
  cursor: Cursor,
  gap: Gap,
  end: bigint,
  code = "OFFSET_OUT_OF_RANGE",
): void {
  const { events } = context.cluster.settings;
  const { outOfRange, onGap } = context.settings;
  const report = (outcome: string): KafkaError => {
    const message = `Offset ${gap.from} in ${describePartition(gap)} ${causes[gap.reason]}. ${outcome}`;
    return new KafkaError(code, message, { ...placeOf(gap), offset: gap.from });
  };
  if (outOfRange === "fail") {
    cursor.failure = report(`Seek to go on; the nearest offset is ${gap.to}.`);
    return;
  }
  cursor.restartAt({ offset: gap.to, leaderEpoch: -1 });
  if (typeof cursor.stopAt === "bigint" && end < cursor.stopAt) cursor.stopAt = end;
  events.warn(report(`Reading goes on from ${gap.to}.`));
  callSafely(
    () => onGap?.(gap),
    (cause) => {
      const message = `The onGap callback threw: ${messageOf(cause)}`;
      cursor.failure = new KafkaError("CALLBACK_FAILED", message, { ...placeOf(gap), cause });
      context.changed();
    },
  );
}
