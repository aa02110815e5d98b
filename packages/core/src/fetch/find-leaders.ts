import { toKafkaError } from "../base/kafka-error.ts";
import type { Retrier } from "../cluster/retry.ts";
import type { Cursor } from "./cursor.ts";
import type { FetchContext } from "./fetch-context.ts";
import { claim } from "./recovery.ts";

/** A missing partition is looked for after as long as it has been missing, within these bounds. */
const leastLookMs = 100;
const mostLookMs = 1000;

/** Never rejects: each failure lands on its cursors. */
export async function findLeaders(
  context: FetchContext,
  cursors: Cursor[],
  retrier: Retrier,
): Promise<void> {
  const { metadata, settings } = context.cluster;
  const release = claim(cursors, {});
  try {
    await metadata.refresh(
      cursors.map((cursor) => cursor.topic),
      { signal: context.closed },
    );
  } catch (thrown) {
    return context.backOff(release(), toKafkaError(thrown), retrier);
  }
  retrier.reset();
  const now = settings.clock.now();
  for (const cursor of release()) {
    cursor.needsMetadata = false;
    if (metadata.leader(cursor)) continue;
    if (!cursor.hasExisted || !metadata.isMissing(cursor)) {
      context.backOff([cursor], metadata.whyNoLeader(cursor), cursor.retrier);
      continue;
    }
    const missingMs = now - (cursor.missingSince ??= now);
    const { topicId } = cursor.progress;
    cursor.progress.miss();
    cursor.recovered();
    cursor.retryAt = now + Math.min(mostLookMs, Math.max(leastLookMs, missingMs / 2));
    cursor.isDeleted = missingMs >= metadata.deletedAfterMs(topicId);
    if (cursor.isDeleted) metadata.reportDeleted(cursor.topic, topicId);
  }
}
