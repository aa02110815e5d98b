import { withJson } from "../../base/json-form.ts";
import { placeOf } from "../../base/topic-partition.ts";
import { clusterFor } from "../../cluster/cluster.ts";
import { latestOffset } from "../../cluster/list-offsets.ts";
import { lookUpOffsets } from "../../cluster/look-up-offsets.ts";
import { valueOf } from "../../cluster/outcome.ts";
import { countRecordsLeft } from "../../cluster/records-left.ts";
import { areDifferentTopics } from "../../protocol/topic-id.ts";
import type { Fetcher } from "../fetcher.ts";
import type { PartitionLag } from "../partition-control.ts";

export async function lagOf(
  fetcher: Fetcher,
  given: AbortSignal | undefined,
): Promise<PartitionLag[]> {
  const cluster = clusterFor(fetcher.client);
  const { metadata } = cluster;
  const options = { signal: [given, fetcher.closed] };
  const topics = Array.from(fetcher.cursors.values(), ({ topic }) => topic);
  await cluster.operate("find the topics", options, (attempt) => metadata.refresh(topics, attempt));

  const known = [...fetcher.cursors.values()].flatMap((cursor) => {
    const { position, topicId } = cursor.progress;
    if (position.offset < 0n || (cursor.hasExisted && metadata.isMissing(cursor))) return [];
    const isRecreated = areDifferentTopics(topicId, metadata.idOf(cursor.topic));
    return { ...placeOf(cursor), offset: isRecreated ? 0n : position.offset };
  });
  const queries = known.map((place) => ({ ...placeOf(place), time: latestOffset }));
  const readCommitted = fetcher.settings.isolation === "read-committed";
  const ends = await lookUpOffsets(cluster, queries, readCommitted, options);
  const spans = known.map((place, index) => ({
    ...place,
    endOffset: valueOf(ends[index]!).offset,
  }));
  const lags = await countRecordsLeft(cluster, spans, readCommitted, options.signal);
  return spans.map((span, index) => withJson({ ...span, lag: lags[index]! }));
}
