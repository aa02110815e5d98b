// Finds where to go on when an offset or a topic is gone. It loads on first use, as most readers never need it.

import { describePartition } from "../../base/describe.ts";
import { KafkaError } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import { reportDeleted } from "../../cluster/deleted-topics.ts";
import { knownTopicPatience } from "../../cluster/metadata.ts";
import { zeroUuid } from "../../protocol/message.ts";
import { areDifferentTopics } from "../../protocol/topic-id.ts";
import type { Cursor } from "../cursor.ts";
import type { FetchContext } from "./fetch-context.ts";
import type { Gap } from "../fetch-options.ts";
import { reportGap } from "../report-gap.ts";

/** A missing partition is looked for after half as long as it has been missing, within these bounds. */
const leastLookMs = 100;
const mostLookMs = 1000;

/** For a cursor whose partition is no longer listed. That is no failure, and it may return. */
export function awaitReturn({ cluster }: FetchContext, cursor: Cursor): void {
  const now = cluster.settings.clock.now();
  const missingMs = now - (cursor.missingSince ??= now);
  const { progress } = cursor;
  progress.miss();
  cursor.recovered();
  cursor.retryAt = now + Math.min(mostLookMs, Math.max(leastLookMs, missingMs / 2));
  // Brokers that have no topic ids hide topics as they start.
  const factor = progress.topicId === zeroUuid ? knownTopicPatience : 1;
  cursor.isDeleted = missingMs >= cluster.settings.timeouts.unknownTopicMs * factor;
  if (cursor.isDeleted) reportDeleted(cluster.settings, cursor.topic, progress.topicId);
}

/** For a cursor whose offset the leader has refused, or whose topic is another now, given the ends of the log. */
export function returnToRange(
  context: FetchContext,
  cursor: Cursor,
  start: bigint,
  end: bigint,
  topicId: string,
): void {
  const from = cursor.progress.fetched.offset;
  const recreated = areDifferentTopics(cursor.progress.topicId, topicId);
  const { outOfRange } = context.settings;
  if (!recreated && from >= start && from <= end) {
    cursor.isOutOfRange = false;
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
  const gap: Gap = { ...placeOf(cursor), from, to: goesToEnd ? end : start, reason };
  if (outOfRange !== "fail") cursor.progress.jump(gap.to, end, topicId);
  reportGap(context.fetcher, cursor, gap);
}
