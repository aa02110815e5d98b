// Lag in records. Offsets overstate it, by a transaction's marker even when everything has been read.

import { noBytes } from "../base/bytes.ts";
import { getOrCreate } from "../base/collections.ts";
import { byTopic, groupBy } from "../base/grouping.ts";
import { KafkaError } from "../base/kafka-error.ts";
import { keyOf, partitionKey, type PartitionOffset } from "../base/topic-partition.ts";
import { ignore, throwIfAborted } from "../base/waiting.ts";
import { Fetch, type FetchResponsePartitionData } from "../protocol/generated/fetch.ts";
import { recordCountAt } from "../records/batch-layout.ts";
import { scanBatches } from "../records/batch-scan.ts";
import { visibleBatches } from "../records/committed-filter.ts";
import type { Broker } from "./broker.ts";
import type { Cluster } from "./cluster.ts";
import { askOffsets, earliestOffset } from "./list-offsets.ts";

export interface Span extends PartitionOffset {
  endOffset: bigint;
}

/** Lag is asked for often, so the count looks only at short spans, at their first bytes, and not for long. */
const mostOffsets = 1000n;
const partitionMaxBytes = 64 * 1024;
const maxBytes = 1024 * 1024;
const limitMs = 2000;

const topicAuthorizationFailed = 29;
/** A monitor may be allowed to describe a topic and not to read it. The broker logs each refusal, so one is enough. */
const unreadableTopics = /* @__PURE__ */ new WeakMap<Cluster, Set<string>>();

/**
 * For each span, its length less the offsets that are deleted or are seen to hold no record for the application.
 * It is never too low. Where batch headers cannot be had, it is the length.
 */
export async function countRecordsLeft(
  cluster: Cluster,
  spans: readonly Span[],
  readCommitted: boolean,
  signals: (AbortSignal | undefined)[],
): Promise<bigint[]> {
  const unreadable = getOrCreate(unreadableTopics, cluster, () => new Set());
  const left = new Map(spans.map((span) => [keyOf(span), lengthOf(span)]));

  async function count(broker: Broker, all: Span[], signal: AbortSignal): Promise<void> {
    const queries = all.map((span) => ({ ...span, time: earliestOffset }));
    const starts = await askOffsets(cluster, broker, queries, false, signal);
    const inLog = all.map((span, index) => {
      const start = starts[index]!;
      const isCut = !(start instanceof KafkaError) && start.offset > span.offset;
      return isCut ? { ...span, offset: start.offset } : span;
    });
    for (const span of inLog) left.set(keyOf(span), lengthOf(span));
    const own = inLog.filter(
      (span) => lengthOf(span) > 0n && lengthOf(span) <= mostOffsets && !unreadable.has(span.topic),
    );
    if (own.length === 0) return;

    const topics = byTopic(own, (topic, group) => ({
      topic,
      partitions: group.map(({ partition, offset: fetchOffset }) => ({
        partition,
        fetchOffset,
        partitionMaxBytes,
      })),
    }));
    const { responses } = await broker.send(
      Fetch,
      { maxBytes, isolationLevel: Number(readCommitted), topics },
      // Before v4 there are no transactions, and after v12 topics go by id.
      { signal, maxVersion: 12, needs: { version: 4, feature: "Counting records" } },
    );
    const asked = new Map(own.map((span) => [keyOf(span), span]));
    for (const { topic, partitions } of responses) {
      for (const data of partitions) {
        const span = asked.get(partitionKey(topic, data.partitionIndex));
        if (data.errorCode === topicAuthorizationFailed) unreadable.add(topic);
        if (span && data.errorCode === 0)
          left.set(keyOf(span), lengthOf(span) - emptyOffsets(span, data, readCommitted));
      }
    }
  }

  const byLeader = groupBy(
    spans.filter((span) => lengthOf(span) > 0n),
    (span) => cluster.metadata.leader(span)?.broker,
  );
  await cluster
    .operate("count records", { signal: signals, limitMs }, ({ signal }) =>
      Promise.allSettled(
        Array.from(byLeader, async ([broker, own]) => broker && count(broker, own, signal)),
      ),
    )
    .catch(ignore);
  for (const signal of signals) throwIfAborted(signal);
  return spans.map((span) => left.get(keyOf(span))!);
}

const lengthOf = ({ offset, endOffset }: Span): bigint =>
  endOffset > offset ? endOffset - offset : 0n;

const least = (left: bigint, right: bigint): bigint => (left < right ? left : right);

/** How many offsets of the span, as far as the reply goes, are markers, aborted or compacted away. */
function emptyOffsets(
  span: Span,
  data: FetchResponsePartitionData,
  readCommitted: boolean,
): bigint {
  const { batches } = scanBatches(data.records ?? noBytes);
  // The older formats do not say how many records a batch has.
  if (batches.length === 0 || batches.some(({ format }) => format < 2)) return 0n;
  const overlap = (from: bigint, to: bigint): bigint => {
    const length = least(to, span.endOffset) - (from > span.offset ? from : span.offset);
    return length > 0n ? length : 0n;
  };
  let empty = overlap(span.offset, batches.at(-1)!.nextOffset);
  for (const batch of visibleBatches(batches, readCommitted ? data.abortedTransactions : null)) {
    const records = BigInt(batch.region.view.getInt32(batch.start + recordCountAt));
    empty -= least(records, overlap(batch.baseOffset, batch.nextOffset));
  }
  return empty;
}
