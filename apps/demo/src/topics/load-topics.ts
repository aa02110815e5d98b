import {
  AdminError,
  type Admin,
  type ListedOffset,
  type PartitionDescription,
  type TopicDescription,
} from "isokafka";
import { totalOf } from "../ui/format.ts";

/** The offsets are `null` for a partition that gave none, as one without a leader cannot. */
export interface PartitionRow extends PartitionDescription {
  firstOffset: bigint | null;
  endOffset: bigint | null;
  records: bigint | null;
}

export interface TopicRow extends TopicDescription {
  partitions: PartitionRow[];
  /** In offsets, so compaction and transaction markers make it more than can be read. */
  records: bigint | null;
}

/** One partition that is down or has just been deleted must not hide the others. */
async function offsetsOf(
  admin: Admin,
  topics: TopicDescription[],
  at: "earliest" | "latest",
  signal: AbortSignal,
): Promise<Map<string, bigint | null>> {
  const places = topics.flatMap(({ name, writablePartitions }) =>
    writablePartitions.map((partition) => ({ topic: name, partition })),
  );
  // An open transaction would otherwise hide every record written since it began.
  const options = { signal, isolation: "read-uncommitted" } as const;
  const listed = await admin.listOffsets(places, at, options).catch((error: unknown) => {
    if (!(error instanceof AdminError)) throw error;
    return error.results.flatMap((result) => (result.ok ? [result.value as ListedOffset] : []));
  });
  return new Map(listed.map(({ topic, partition, offset }) => [`${topic} ${partition}`, offset]));
}

export async function withOffsets(
  admin: Admin,
  topics: TopicDescription[],
  signal: AbortSignal,
): Promise<TopicRow[]> {
  const [firsts, ends] = await Promise.all([
    offsetsOf(admin, topics, "earliest", signal),
    offsetsOf(admin, topics, "latest", signal),
  ]);
  return topics.map((topic) => {
    const partitions = topic.partitions.map((each): PartitionRow => {
      const firstOffset = firsts.get(`${topic.name} ${each.partition}`) ?? null;
      const endOffset = ends.get(`${topic.name} ${each.partition}`) ?? null;
      const records = firstOffset === null || endOffset === null ? null : endOffset - firstOffset;
      return { ...each, firstOffset, endOffset, records };
    });
    return { ...topic, partitions, records: totalOf(partitions.map(({ records }) => records)) };
  });
}
