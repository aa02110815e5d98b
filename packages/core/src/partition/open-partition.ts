import { deleteRecordsBefore } from "../admin/delete-records.ts";
import { withJson } from "../base/json-form.ts";
import { KafkaError } from "../base/kafka-error.ts";
import {
  aListOf,
  aName,
  anInteger,
  anObject,
  anOffset,
  aSignal,
  oneOf,
  shaped,
  waitOptionsRule,
} from "../base/options.ts";
import { aPartitionNumber } from "../base/topic-partition.ts";
import { closedError, onAbort, type WaitOptions } from "../base/waiting.ts";
import type { Client } from "../client/client.ts";
import { clusterOf } from "../client/cluster-of.ts";
import { disposable } from "../client/disposable.ts";
import type { Lane } from "../cluster/broker.ts";
import type { OperationOptions } from "../cluster/client-context.ts";
import { earliestOffset, latestOffset } from "../cluster/list-offsets.ts";
import { lookUpOffsets } from "../cluster/look-up-offsets.ts";
import { valueOf } from "../cluster/outcome.ts";
import {
  anIsolation,
  decodeRules,
  fetchDefaults,
  type DecodeOptions,
} from "../fetch/fetch-options.ts";
import { endOffsetOf } from "../fetch/brokers/partition-reply.ts";
import { toProducerSettings, writeRules, type WriteOptions } from "../produce/producer-options.ts";
import type { ProducerRecord, Raw, SendResults } from "../produce/producer-record.ts";
import { BatchDecoder } from "../records/batch-decoder.ts";
import type { Serializer } from "../records/serializers.ts";
import { Appender } from "./appender.ts";
import { decodeReply, fetchOnce, type FetchResult } from "./fetch-once.ts";

export interface PartitionOptions<Key, Value>
  extends Omit<WriteOptions, "key" | "value">, Omit<DecodeOptions<Key, Value>, "key" | "value"> {
  /** Default: keys are written as bytes or text, and read as bytes. */
  key?: Serializer<Key>;
  /** Default: values are written as bytes or text, and read as bytes. */
  value?: Serializer<Value>;
  /** Default `"read-committed"`. */
  isolation?: "read-committed" | "read-uncommitted";
  /** Whether calls wait, up to `timeouts.operationMs`, for the partition to exist. Default `"fail"`. */
  unknownTopic?: "fail" | "wait";
  /** For the one batch that an append makes, before compression. Default 1 MiB. */
  maxAppendBytes?: number;
}

export interface PartitionFetchOptions extends WaitOptions {
  /** Default 1. */
  minBytes?: number;
  /** A larger first batch still arrives. Default 1 MiB. */
  maxBytes?: number;
  /** How long the broker waits for `minBytes`. Default 0. */
  maxWaitMs?: number;
}

/** Without a serializer, text may be written where bytes are read. */
type Written<T> = [T] extends [Uint8Array] ? Raw : T;

/** One partition as a plain log. Nothing is buffered, read ahead or reset on the caller's behalf. */
export interface Partition<Key = Uint8Array, Value = Uint8Array> extends AsyncDisposable {
  /** Writes the records as one batch: all at consecutive offsets, or none. Appends keep their order. */
  append(
    records: readonly Omit<ProducerRecord<Written<Key>, Written<Value>>, "topic" | "partition">[],
    options?: WaitOptions,
  ): Promise<SendResults>;
  /** An offset outside the log is an `OFFSET_OUT_OF_RANGE` error. */
  fetch(offset: bigint, options?: PartitionFetchOptions): Promise<FetchResult<Key, Value>>;
  /** The log's start, its end, or the first offset at or after a time, which is the end if there is none. */
  offsetAt(place: "earliest" | "latest" | Date | number, options?: WaitOptions): Promise<bigint>;
  /** Deletes the records before `offset`, and gives the log's new start. */
  deleteBefore(offset: bigint, options?: WaitOptions): Promise<bigint>;
  /** Waits for appends on their way, and ends any other call. */
  close(options?: WaitOptions): Promise<void>;
}

export function openPartition<Key = Uint8Array, Value = Uint8Array>(
  client: Client,
  topic: string,
  partition: number,
  options: PartitionOptions<Key, Value> = {},
): Partition<Key, Value> {
  const cluster = clusterOf(client, "openPartition");
  aName(topic, "openPartition: topic");
  aPartitionNumber(partition, "openPartition: partition");
  const ownRules = {
    isolation: anIsolation,
    unknownTopic: oneOf("fail", "wait"),
    maxAppendBytes: anInteger(1, 2 ** 30),
  };
  shaped({ ...writeRules(), ...decodeRules, ...ownRules })(options, "openPartition: options");

  const place = { topic, partition };
  const readCommitted = options.isolation !== "read-uncommitted";
  const { maxAppendBytes: maxRequestBytes = 1024 * 1024 } = options;
  const appender = new Appender(
    cluster,
    place,
    toProducerSettings({ ...options, maxRequestBytes }, cluster.settings),
  );
  const decoder = new BatchDecoder(cluster.settings.codecs, cluster.settings.maxDecompressedBytes);
  const controller = new AbortController();
  /** Each long poll at a time has a connection to itself, kept for the next. */
  const idleLanes: Lane[] = [];
  let closing: Promise<void> | undefined;

  const scopeOf = ({ signal }: WaitOptions): OperationOptions => ({
    signal: [signal, controller.signal],
  });

  async function topicFound(wait: WaitOptions): Promise<void> {
    const { metadata } = cluster;
    if (options.unknownTopic !== "wait" || metadata.leader(place)) return;
    await cluster.operate("find the partition", scopeOf(wait), async ({ signal }) => {
      await metadata.refresh([topic], { signal });
      if (metadata.leader(place)) return;
      const { code, message, retriable } = metadata.whyNoLeader(place);
      throw new KafkaError(code, message, { ...place, retriable });
    });
  }

  async function lookUp(time: number, wait: WaitOptions): Promise<bigint> {
    const [found] = await lookUpOffsets(
      cluster,
      [{ ...place, time }],
      readCommitted,
      scopeOf(wait),
    );
    return valueOf(found!).offset;
  }

  const log: Partition<Key, Value> = disposable({
    async append(records, wait = {}) {
      aListOf(anObject)(records, "append: records");
      waitOptionsRule(wait, "append: options");
      const { signal } = wait;
      return appender.append(records, wait, () => topicFound({ signal }));
    },

    async fetch(offset, wait = {}) {
      anOffset(offset, "fetch: offset");
      const rules = {
        minBytes: anInteger(0),
        maxBytes: anInteger(1),
        maxWaitMs: anInteger(0),
        signal: aSignal,
      };
      shaped<PartitionFetchOptions>(rules)(wait, "fetch: options");
      const { minBytes = 1, maxBytes = fetchDefaults.maxPartitionBytes, maxWaitMs = 0 } = wait;
      const plan = { place, offset, minBytes, maxBytes, maxWaitMs, readCommitted };
      await topicFound(wait);

      const lane = maxWaitMs > 0 ? (idleLanes.pop() ?? {}) : undefined;
      const scope = {
        ...scopeOf(wait),
        limitMs: cluster.settings.timeouts.operationMs + maxWaitMs,
      };
      const { data, reply } = await cluster
        .operate("fetch", scope, (attempt) => fetchOnce(cluster, plan, lane, attempt))
        .catch((thrown: unknown) => {
          // The broker may still be holding the poll.
          if (lane) cluster.pool.closeLane(lane);
          throw thrown;
        });
      if (lane) idleLanes.push(lane);
      const { highWatermark, logStartOffset } = data;
      const decoded = await decodeReply(cluster, decoder, plan, reply, options);
      await cluster.client.interception?.handling("fetch", (handle) => handle(decoded.records));
      return withJson({
        ...decoded,
        highWatermark,
        lastStableOffset: endOffsetOf(data, true),
        logStartOffset,
      }) as FetchResult<Key, Value>;
    },

    async offsetAt(where, wait = {}) {
      waitOptionsRule(wait, "offsetAt: options");
      if (typeof where === "string") oneOf("earliest", "latest")(where, "offsetAt: place");
      else
        anInteger(0, Number.MAX_SAFE_INTEGER)(
          where instanceof Date ? where.getTime() : where,
          "offsetAt: place",
        );
      await topicFound(wait);
      if (where === "earliest") return lookUp(earliestOffset, wait);
      // The end comes first, so that no record written between the two questions is passed over.
      const end = await lookUp(latestOffset, wait);
      const offset = where === "latest" ? end : await lookUp(Number(where), wait);
      return offset < 0n ? end : offset;
    },

    async deleteBefore(offset, wait = {}) {
      anOffset(offset, "deleteBefore: offset");
      waitOptionsRule(wait, "deleteBefore: options");
      await topicFound(wait);
      const [cut] = await deleteRecordsBefore(cluster, [{ ...place, offset }], scopeOf(wait));
      return valueOf(cut!).offset;
    },

    async close(wait = {}) {
      waitOptionsRule(wait, "close: options");
      controller.abort(closedError("partition"));
      for (const lane of idleLanes) cluster.pool.closeLane(lane);
      closing ??= appender.engine.close().finally(() => cluster.client.members.delete(log));
      return closing.finally(
        onAbort(wait.signal, (error) => appender.engine.failPending(error, true)),
      );
    },
  } satisfies Omit<Partition<Key, Value>, typeof Symbol.asyncDispose>);
  cluster.client.members.add(log);
  return log;
}
