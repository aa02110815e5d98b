import { placeOf, type PartitionOffset } from "../base/topic-partition.ts";
import { latestOffset } from "../cluster/list-offsets.ts";
import { lookUpOffsets } from "../cluster/look-up-offsets.ts";
import { valueOf } from "../cluster/outcome.ts";
import type { Fetcher } from "./fetcher.ts";
import type { PartitionLag } from "./partition-control.ts";

export async function lagOf(
  fetcher: Fetcher,
  known: PartitionOffset[],
  given: AbortSignal | undefined,
): Promise<PartitionLag[]> {
  const queries = known.map((place) => ({ ...placeOf(place), time: latestOffset }));
  const readCommitted = fetcher.settings.isolation === "read-committed";
  const signal = [given, fetcher.closed];
  const ends = await lookUpOffsets(fetcher.cluster, queries, readCommitted, { signal });
  return known.map((place, index) => {
    const endOffset = valueOf(ends[index]!).offset;
    return {
      ...place,
      endOffset,
      lag: endOffset > place.offset ? endOffset - place.offset : 0n,
    };
  });
}
