import { describePartition } from "../base/describe.ts";
import { keyOf, type TopicPartition } from "../base/topic-partition.ts";
import type { Broker, Lane } from "../cluster/broker.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Attempt } from "../cluster/client-context.ts";
import { omitted, valueOf } from "../cluster/outcome.ts";
import { toLeaders } from "../cluster/routing.ts";
import { fetchRefusal, lastFetchByName } from "../fetch/brokers/broker-poller.ts";
import { deserializeAll, isInvalid } from "../fetch/deserialize.ts";
import type { DecodeOptions } from "../fetch/fetch-options.ts";
import { toFetchTopics } from "../fetch/brokers/fetch-session.ts";
import { readPartitionReply, type PartitionReply } from "../fetch/brokers/partition-reply.ts";
import { unreadableAt } from "../fetch/unreadable.ts";
import { asReadError } from "../fetch/brokers/recovery.ts";
import { brokerError } from "../protocol/errors.ts";
import { Fetch, type FetchResponsePartitionData } from "../protocol/generated/fetch.ts";
import { zeroUuid } from "../protocol/message.ts";
import { Allowance } from "../records/allowance.ts";
import type { BatchDecoder } from "../records/batch-decoder.ts";
import type { KafkaRecord } from "../records/record.ts";

export interface FetchResult<Key = Uint8Array, Value = Uint8Array> {
  /** From the offset asked for. It may be empty even before the end, where records are hidden or compacted. */
  records: KafkaRecord<Key | null, Value | null>[];
  /** The offset to ask for next. */
  nextOffset: bigint;
  highWatermark: bigint;
  /** The high watermark, on brokers before 0.11. */
  lastStableOffset: bigint;
  /** `-1n` on brokers before 0.11. */
  logStartOffset: bigint;
}

export interface FetchPlan {
  place: TopicPartition;
  offset: bigint;
  minBytes: number;
  maxBytes: number;
  maxWaitMs: number;
  readCommitted: boolean;
}

/** One attempt at one partition. */
export async function fetchOnce(
  cluster: Cluster,
  plan: FetchPlan,
  lane: Lane | undefined,
  attempt: Attempt,
): Promise<{ data: FetchResponsePartitionData; reply: PartitionReply }> {
  const [leader] = await toLeaders(cluster)([plan.place], attempt);
  for (let { maxBytes } = plan; ;) {
    const data = await ask(cluster, valueOf(leader!), { ...plan, maxBytes }, lane, attempt.signal);
    const reply = readPartitionReply(plan.place, data, { ...plan, maxBytes });
    if (!reply.neededBytes) return { data, reply };
    maxBytes = Math.min(reply.neededBytes, 0x7fffffff);
  }
}

async function ask(
  cluster: Cluster,
  broker: Broker,
  { place, offset, minBytes, maxBytes, maxWaitMs, readCommitted }: FetchPlan,
  lane: Lane | undefined,
  signal: AbortSignal,
): Promise<FetchResponsePartitionData> {
  const { topicId = zeroUuid, leaderEpoch = -1 } = cluster.metadata.leader(place) ?? {};
  const want = {
    ...place,
    key: keyOf(place),
    topicId,
    fetchOffset: offset,
    currentLeaderEpoch: leaderEpoch,
    partitionMaxBytes: maxBytes,
  };
  const reply = await broker.send(
    Fetch,
    {
      minBytes,
      maxBytes,
      maxWaitMs,
      isolationLevel: Number(readCommitted),
      topics: toFetchTopics([want]),
    },
    {
      lane,
      signal,
      waitMs: maxWaitMs,
      maxVersion: topicId === zeroUuid ? lastFetchByName : undefined,
    },
  );
  const where = { ...place, offset, broker: broker.name };
  if (reply.errorCode !== 0) throw brokerError(reply.errorCode, "fetch", where);
  const data = reply.responses[0]?.partitions[0];
  // A throttled fetch comes back empty too, and is tried again.
  if (!data) throw omitted(broker, describePartition(place));
  if (data.errorCode !== 0) throw asReadError(fetchRefusal(data.errorCode, where));
  return data;
}

/**
 * Decodes as many batches as `maxDecompressedBytes` allows. What cannot be read is an
 * error only if it comes first; otherwise the result stops before it, and the next fetch fails.
 */
export async function decodeReply(
  cluster: Cluster,
  decoder: BatchDecoder,
  { place, offset }: FetchPlan,
  reply: PartitionReply,
  options: DecodeOptions<unknown, unknown>,
): Promise<{ records: KafkaRecord<unknown, unknown>[]; nextOffset: bigint }> {
  const allowance = new Allowance(cluster.settings.maxDecompressedBytes);
  let records: KafkaRecord<unknown, unknown>[] = [];
  let nextOffset = offset;
  let { error } = reply;
  let isWhole = true;
  for (const batch of reply.batches) {
    try {
      if (!decoder.canDecode(batch)) await decoder.loadFor(batch);
      for (const record of decoder.decode(batch, place, allowance))
        if (record.offset >= offset) records.push(record);
      nextOffset = batch.nextOffset;
    } catch (thrown) {
      error = unreadableAt(place, nextOffset, thrown);
      isWhole = false;
      break;
    }
  }
  if (isWhole) nextOffset = reply.next?.offset ?? offset;

  const rejects = await deserializeAll(records, options, cluster.client.closed);
  for (const [index, rejection] of rejects) {
    if (options.invalidRecords === "skip" && isInvalid(rejection))
      cluster.settings.events.warn(rejection);
    else [records, nextOffset, error] = [records.slice(0, index), rejection.offset!, rejection];
  }
  if (rejects.size > 0) records = records.filter((_, index) => !rejects.has(index));
  if (error && nextOffset === offset) throw error;
  return { records, nextOffset };
}
