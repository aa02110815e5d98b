import { toKafkaError } from "../../base/kafka-error.ts";
import type { Retrier } from "../../cluster/retry.ts";
import type { Cursor } from "../cursor.ts";
import type { FetchContext } from "./fetch-context.ts";
import { claim, loadGaps } from "./recovery.ts";

/** Never rejects: each failure lands on its cursors. */
export async function findLeaders(
  context: FetchContext,
  cursors: Cursor[],
  retrier: Retrier,
): Promise<void> {
  const { metadata } = context.cluster;
  const release = claim(cursors, {});
  const isMissing = (cursor: Cursor): boolean => cursor.hasExisted && metadata.isMissing(cursor);
  try {
    await metadata.refresh(
      cursors.map((cursor) => cursor.topic),
      { signal: context.closed },
    );
    const gaps = cursors.some(isMissing) ? await loadGaps() : undefined;
    retrier.reset();
    for (const cursor of release()) {
      cursor.needsMetadata = false;
      if (metadata.leader(cursor)) continue;
      if (gaps && isMissing(cursor)) gaps.awaitReturn(context, cursor);
      else context.backOff([cursor], metadata.whyNoLeader(cursor), cursor.retrier);
    }
  } catch (thrown) {
    context.backOff(release(), toKafkaError(thrown), retrier);
  }
}
