// What each answer to a batch means, and what is done about it.

import { toKafkaError, withRetriable, type KafkaError } from "../base/kafka-error.ts";
import { placeOf } from "../base/topic-partition.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { brokerError, meansStaleMetadata } from "../protocol/errors.ts";
import type { ProduceResponsePartition } from "../protocol/generated/produce.ts";
import type { PartitionQueue } from "./partition-queue.ts";
import type { ProducerBatch } from "./producer-batch.ts";
import { appendedUnseen } from "./send-call.ts";
import type { Sequencer } from "./sequencer.ts";

export type PartitionAnswer = ProduceResponsePartition;

type Refusal = "too-large" | "bad-records" | "sequence" | "old-format" | "other";

/**
 * Errors that a broker raises before it appends, and so prove that this attempt wrote nothing. Any
 * other may come after the append, even NOT_LEADER_OR_FOLLOWER, if the leader moves while it waits
 * for replicas.
 */
const refusals: Record<string, Refusal> = {
  MESSAGE_TOO_LARGE: "too-large",
  RECORD_LIST_TOO_LARGE: "too-large",
  INVALID_RECORD: "bad-records",
  INVALID_TIMESTAMP: "bad-records",
  OUT_OF_ORDER_SEQUENCE_NUMBER: "sequence",
  UNKNOWN_PRODUCER_ID: "sequence",
  INVALID_PRODUCER_EPOCH: "sequence",
  UNSUPPORTED_FOR_MESSAGE_FORMAT: "old-format",
  CORRUPT_MESSAGE: "other",
  NOT_ENOUGH_REPLICAS: "other",
  INVALID_TOPIC_EXCEPTION: "other",
  INVALID_REQUIRED_ACKS: "other",
  TOPIC_AUTHORIZATION_FAILED: "other",
  CLUSTER_AUTHORIZATION_FAILED: "other",
  TRANSACTIONAL_ID_AUTHORIZATION_FAILED: "other",
  UNSUPPORTED_VERSION: "other",
  UNSUPPORTED_COMPRESSION_TYPE: "other",
  UNKNOWN_TOPIC_ID: "other",
  INVALID_TXN_STATE: "other",
  INVALID_PRODUCER_ID_MAPPING: "other",
  CONCURRENT_TRANSACTIONS: "other",
  PRODUCER_FENCED: "other",
  TRANSACTION_ABORTABLE: "other",
};

const duplicateSequence = 46;

export interface ReplyContext {
  cluster: Cluster;
  sequencer: Sequencer;
  broker: string;
  now: number;
}

export function applyAnswer(
  context: ReplyContext,
  queue: PartitionQueue,
  batch: ProducerBatch,
  answer: PartitionAnswer,
): void {
  const { cluster, sequencer, broker, now } = context;
  const { errorCode, currentLeader, baseOffset, logStartOffset } = answer;
  if (errorCode === 0)
    return queue.acknowledge(
      batch,
      { baseOffset, appendTime: Number(answer.logAppendTimeMs), logStartOffset },
      now,
    );
  // The broker has the batch, but no longer knows where.
  if (errorCode === duplicateSequence) return queue.acknowledge(batch, appendedUnseen, now);

  const where = { ...placeOf(queue), broker };
  const error = brokerError(errorCode, "write to", where, answer.errorMessage);
  const refusal = refusals[error.code];

  if (!refusal) batch.mayBeWritten = true;
  queue.stopPipelining();

  if (refusal === "too-large" && batch.count > 1 && !batch.isAtomic) return queue.split(batch);
  if (refusal === "bad-records" && !batch.mayBeWritten && !batch.isAtomic) {
    const named = answer.recordErrors.filter(
      ({ batchIndex }) => batchIndex >= 0 && batchIndex < batch.count,
    );
    const errors = named.map(({ batchIndex, batchIndexErrorMessage }): [number, KafkaError] => [
      batchIndex,
      brokerError(errorCode, "write to", where, batchIndexErrorMessage),
    ]);
    if (errors.length > 0) return queue.failSome(batch, new Map(errors));
  }
  if (refusal === "sequence" && batch.stamp) {
    // Behind a batch that failed, this is only to be expected, and the sequence is still right.
    if (batch !== queue.batches[0] && error.code !== "INVALID_PRODUCER_EPOCH") return;
    queue.hasHole = true;
    if (batch.mayBeWritten || sequencer.transactionalId !== null) return queue.fail(batch, error);
    return retryOrFail(queue, batch, withRetriable(error, true), now, false);
  }
  if (refusal === "old-format" && batch.stamp) {
    try {
      sequencer.stepDown("the topic keeps an older message format");
    } catch (thrown) {
      return queue.fail(batch, toKafkaError(thrown));
    }
    queue.isAnonymous = true;
    queue.id = undefined;
    for (const each of queue.batches) each.stamp = undefined;
    return;
  }

  const { topic, partition } = queue;
  const hasHint = cluster.metadata.cache.applyLeaderHint(
    topic,
    partition,
    currentLeader.leaderId,
    currentLeader.leaderEpoch,
  );
  retryOrFail(queue, batch, error, now, meansStaleMetadata(errorCode) && !hasHint);
  // With word of the new leader there is nothing to wait for (KIP-951).
  if (hasHint) queue.retryAt = 0;
}

/** For a batch that is back from a failed attempt. Only the oldest counts towards the partition's retries. */
export function retryOrFail(
  queue: PartitionQueue,
  batch: ProducerBatch,
  error: KafkaError,
  now: number,
  needsMetadata: boolean,
): void {
  queue.stopPipelining();
  queue.needsMetadata ||= needsMetadata;
  if (error.retriable && batch !== queue.batches[0]) return;
  const delayMs = queue.retrier.delayAfter(error);
  if (delayMs !== undefined) {
    queue.retryAt = now + delayMs;
    return;
  }
  queue.retrier.reset();
  queue.fail(batch, error);
}
