import { aName, aString } from "../../base/options.ts";
import { aPartitionOffset, keyOf, placeOf } from "../../base/topic-partition.ts";
import { ignore } from "../../base/waiting.ts";
import type { OffsetToCommit } from "../../cluster/commit-offsets.ts";
import { zeroUuid } from "../../protocol/message.ts";
import type { Committable, PendingOffsets } from "./offset-sources.ts";

function toOffset(each: Committable): OffsetToCommit {
  aPartitionOffset(each, "sendOffsets: what");
  const { metadata = "" } = each as { metadata?: string };
  aString(metadata, "sendOffsets: what.metadata");
  const offset = "value" in each ? each.offset + 1n : each.offset;
  return { ...placeOf(each), offset, metadata, topicId: zeroUuid, leaderEpoch: -1 };
}

/** Offsets for a group that the sender is no member of. For each partition, the last one given counts. */
export function outsiderOf(
  groupId: string,
): (what: Committable | readonly Committable[]) => PendingOffsets {
  aName(groupId, "sendOffsets: group");
  return (what) => ({
    offsets: [
      ...new Map(
        [what]
          .flat()
          .map(toOffset)
          .map((each) => [keyOf(each), each]),
      ).values(),
    ],
    member: () => ({ groupId, memberId: "", generationIdOrMemberEpoch: -1, groupInstanceId: null }),
    earlierCommits: Promise.resolve(),
    settle: ignore,
  });
}
