import type { Admin, GroupDescription, GroupLag } from "isokafka";
import { totalOf } from "../ui/format.ts";

export interface GroupDetails extends GroupDescription {
  partitions: GroupLag[];
  /** Over the partitions that have a committed offset. `null` if none has. */
  lag: bigint | null;
}

export async function loadGroup(
  admin: Admin,
  group: string,
  signal: AbortSignal,
  onlyTopic?: string,
): Promise<GroupDetails> {
  const [[description], all] = await Promise.all([
    admin.describeGroups([group], { signal }),
    admin.listGroupLag(group, { signal }),
  ]);
  const partitions = all.filter(({ topic }) => topic === (onlyTopic ?? topic));
  const lags = partitions.filter(({ offset }) => offset !== null).map(({ lag }) => lag);
  return { ...description!, partitions, lag: lags.length > 0 ? totalOf(lags) : null };
}
