import { describePartition } from "../base/describe.ts";
import { withJson } from "../base/json-form.ts";
import { KafkaError, messageOf } from "../base/kafka-error.ts";
import { placeOf } from "../base/topic-partition.ts";
import { callSafely } from "../connection/events.ts";
import type { Cursor } from "./cursor.ts";
import type { Gap } from "./fetch-options.ts";
import type { Fetcher } from "./fetcher.ts";

const causes: Record<Gap["reason"], string> = {
  deleted: "has been deleted",
  truncated: "is past the end of what the log now holds",
  recreated: "belongs to a topic that was deleted and made again",
};

/** Tells the application of a gap that has been crossed, or with `outOfRange: "fail"` has not. */
export function reportGap(
  fetcher: Fetcher,
  cursor: Cursor,
  gap: Gap,
  code = "OFFSET_OUT_OF_RANGE",
): void {
  const { events } = fetcher.client.settings;
  const { outOfRange, onGap } = fetcher.settings;
  const report = (outcome: string): KafkaError => {
    const message = `Offset ${gap.from} in ${describePartition(gap)} ${causes[gap.reason]}. ${outcome}`;
    return new KafkaError(code, message, { ...placeOf(gap), offset: gap.from });
  };
  if (outOfRange === "fail") {
    cursor.failure = report(`Seek to go on; the nearest offset is ${gap.to}.`);
    return;
  }
  events.warn(report(`Reading goes on from ${gap.to}.`));
  callSafely(
    () => onGap?.(withJson(gap)),
    (cause) => {
      const message = `The onGap callback threw: ${messageOf(cause)}`;
      cursor.failure = new KafkaError("CALLBACK_FAILED", message, { ...placeOf(gap), cause });
      fetcher.changed();
    },
  );
}
