// Acts on a bridge's word of a gap or a deleted topic. It loads on first use, as most readers never need it.

import { placeOf } from "../../base/topic-partition.ts";
import { reportDeleted } from "../../cluster/deleted-topics.ts";
import type { Cursor } from "../cursor.ts";
import type { Fetcher } from "../fetcher.ts";
import { reportGap } from "../report-gap.ts";
import type { GapEvent } from "./messages.ts";

/** A gap is crossed once the records before it have been delivered. */
export function applyNotices(fetcher: Fetcher, gaps: Map<Cursor, GapEvent>): void {
  for (const cursor of fetcher.cursors.values()) {
    if (!cursor.isDeleted) continue;
    reportDeleted(fetcher.client.settings, cursor.topic, cursor.progress.topicId);
    fetcher.dropIfVanished(cursor);
  }
  for (const [cursor, { reason, code, topicId, ...offsets }] of gaps) {
    if (!cursor.isDrained) continue;
    gaps.delete(cursor);
    cursor.awaitsDrain = false;
    // It has moved since, so this is not its gap any more.
    if (!cursor.request) continue;
    const { progress } = cursor;
    const gap = {
      ...placeOf(cursor),
      from: progress.position.offset,
      to: BigInt(offsets.to),
      reason,
    };
    if (fetcher.settings.outOfRange !== "fail") progress.jump(gap.to, BigInt(offsets.end), topicId);
    reportGap(fetcher, cursor, gap, code);
  }
}
