import { Loan } from "../../base/loan.ts";
import { describePartition } from "../../base/describe.ts";
import { KafkaError, toKafkaError } from "../../base/kafka-error.ts";
import { partitionKey, placeOf } from "../../base/topic-partition.ts";
import { ignore } from "../../base/waiting.ts";
import type { Broker } from "../../cluster/broker.ts";
import { Retrier } from "../../cluster/retry.ts";
import { brokerError } from "../../protocol/errors.ts";
import {
  Fetch,
  type FetchResponse,
  type FetchResponsePartitionData,
} from "../../protocol/generated/fetch.ts";
import { zeroUuid } from "../../protocol/message.ts";
import { maxScannedBatches } from "../../records/batch-scan.ts";
import type { Cursor } from "../cursor.ts";
import type { FetchContext } from "./fetch-context.ts";
import { FetchSession, type Want } from "./fetch-session.ts";
import { endOffsetOf, readPartitionReply } from "./partition-reply.ts";
import { claim } from "./recovery.ts";

const offsetOutOfRange = 1;
const unsupportedCompression = 76;
/** FETCH_SESSION_ID_NOT_FOUND, INVALID_FETCH_SESSION_EPOCH and FETCH_SESSION_TOPIC_ID_ERROR. */
const lostSession = [70, 71, 106];
/** Then the leader is asked again, as the follower may have fallen behind. */
const replicaLeaseMs = 300_000;

/**
 * A reply is scanned in one go, at a cost for each batch. So that tiny batches cannot make a long
 * task of that, it is kept to about this many, going by the last reply, though not below this size.
 */
const batchesPerReply = 4000;
const smallReplyBytes = 512 * 1024;

/** The last version that names topics, for those whose id is not known. */
export const lastFetchByName = 12;

export function fetchRefusal(
  errorCode: number,
  context: { topic: string; partition: number; offset: bigint; broker: string },
): KafkaError {
  const detail =
    errorCode === unsupportedCompression
      ? "Reading zstd needs Fetch v10, from Kafka 2.1"
      : undefined;
  return brokerError(errorCode, "fetch", context, detail);
}

/** One fetcher's long polls on one broker, one at a time, on a connection of their own. */
export class BrokerPoller {
  readonly retrier: Retrier;
  /** When the poll in flight will be answered at the latest. */
  pollEndsAt: number | undefined;
  readonly #context: FetchContext;
  readonly #broker: Broker;
  readonly #session = new FetchSession();
  #isInterrupted = false;
  #turn = 0;
  #mostBytes = 0;

  constructor(context: FetchContext, broker: Broker) {
    this.#context = context;
    this.#broker = broker;
    this.retrier = new Retrier(context.cluster.settings, context.settings.waitForCluster);
  }

  /** A broker cannot be told to answer early, so this drops the connection. */
  interrupt(): void {
    this.#isInterrupted = true;
    this.#broker.disconnect(this);
  }

  /** A broker keeps a fetch session until it needs the room, unless it is told on any connection. */
  close(): void {
    const farewell = this.#broker.connection(this) && this.#session.end();
    this.interrupt();
    if (farewell) this.#broker.send(Fetch, farewell).catch(ignore);
  }

  /** Never rejects: each failure lands on its cursors. */
  async poll(cursors: Cursor[], maxBytes: number, maxWaitMs: number): Promise<void> {
    const { cluster } = this.#context;
    const release = claim(cursors, { broker: this.#broker });
    const { clock, events } = cluster.settings;
    const startedAt = clock.now();
    this.pollEndsAt = startedAt + maxWaitMs;
    this.#isInterrupted = false;
    // A broker fills a reply in the order asked, so those served longest ago go first.
    cursors.sort((left, right) => left.servedAt - right.servedAt);
    const wants = cursors.map((cursor) => this.#wantOf(cursor));
    const least = cursors.map((cursor) => cursor.leastFetchBytes);
    const loan = new Loan(cluster.buffers);
    try {
      const reply = await this.#send(wants, least, maxBytes, maxWaitMs, loan);
      if (lostSession.includes(reply.errorCode) && this.#session.isIncremental) {
        this.#session.reset();
        release();
        return;
      }
      if (reply.errorCode !== 0)
        throw brokerError(reply.errorCode, "fetch", { broker: this.#broker.name });
      this.#session.accept(reply.sessionId);
      this.retrier.reset();
      const answers = reply.responses.flatMap((each) => each.partitions);
      const partitions = answers.filter(({ records }) => records?.length).length;
      this.#receive(reply, release(), wants, loan);
      const nodeId =
        [...cluster.pool.nodes.keys()].find((id) => cluster.pool.byId(id) === this.#broker) ?? -1;
      events.emit("fetch", { nodeId, partitions, durationMs: clock.now() - startedAt });
      loan.release();
    } catch (thrown) {
      this.#session.reset();
      const waiting = release();
      if (!this.#isInterrupted) this.#context.backOff(waiting, toKafkaError(thrown), this.retrier);
    } finally {
      this.pollEndsAt = undefined;
    }
  }

  #wantOf(cursor: Cursor): Want {
    const { cluster, settings } = this.#context;
    const { topicId, leaderEpoch } = cluster.metadata.leader(cursor)!;
    return {
      topic: cursor.topic,
      partition: cursor.partition,
      key: cursor.key,
      topicId,
      fetchOffset: cursor.progress.fetched.offset,
      currentLeaderEpoch: leaderEpoch,
      partitionMaxBytes: Math.max(settings.maxPartitionBytes, cursor.leastFetchBytes),
    };
  }

  #send(
    wants: Want[],
    leastBytes: number[],
    allowedBytes: number,
    maxWaitMs: number,
    loan: Loan,
  ): Promise<FetchResponse> {
    const { minBytes, isolation, rack } = this.#context.settings;
    const maxBytes = Math.min(allowedBytes, Math.max(minBytes, smallReplyBytes, this.#mostBytes));
    const hasIds = wants.every((want) => want.topicId !== zeroUuid);
    return this.#broker.send(
      Fetch,
      (version) => {
        // Before v3 there is no limit on the whole reply, so it is shared out among the partitions.
        if (version < 3) {
          const share = Math.ceil(maxBytes / wants.length);
          for (const [index, want] of wants.entries()) {
            want.partitionMaxBytes = Math.max(
              leastBytes[index]!,
              Math.min(want.partitionMaxBytes, share),
            );
          }
        }
        const isolationLevel = Number(isolation === "read-committed");
        return {
          maxWaitMs,
          minBytes,
          maxBytes,
          isolationLevel,
          rackId: rack,
          ...this.#session.describe(wants, version),
        };
      },
      {
        lane: this,
        waitMs: maxWaitMs,
        maxVersion: hasIds ? undefined : lastFetchByName,
        replyLoan: loan,
      },
    );
  }

  #receive(reply: FetchResponse, waiting: Cursor[], wants: Want[], loan: Loan): void {
    const { metadata, pool } = this.#context.cluster;
    for (const node of reply.nodeEndpoints) pool.addNode(node, metadata.clusterId);
    const names = new Map(wants.map((want) => [want.topicId, want.topic]));
    const limits = new Map(wants.map((want) => [want.key, want.partitionMaxBytes]));
    const unanswered = new Map(waiting.map((cursor) => [cursor.key, cursor]));

    let batchCount = 0;
    let bytes = 0;
    for (const { topic, topicId, partitions } of reply.responses) {
      const name = topic || names.get(topicId)!;
      for (const data of partitions) {
        const cursor = unanswered.get(partitionKey(name, data.partitionIndex));
        if (!cursor) continue;
        unanswered.delete(cursor.key);
        bytes += data.records?.length ?? 0;
        if (data.errorCode !== 0) this.#recover(cursor, data);
        // What a flood of tiny batches leaves unscanned is simply fetched again.
        else if (batchCount < maxScannedBatches)
          batchCount += this.#accept(cursor, data, limits.get(cursor.key)!, loan);
      }
    }
    if (batchCount > 0) this.#mostBytes = Math.ceil(bytes / batchCount) * batchesPerReply;
    // In a session, a partition is left out when there is nothing new to say of it.
    for (const cursor of unanswered.values()) {
      cursor.isAnswered = true;
      cursor.recovered();
    }
  }

  /** Returns how many batches it has buffered. */
  #accept(cursor: Cursor, data: FetchResponsePartitionData, maxBytes: number, loan: Loan): number {
    const { buffer, cluster, settings } = this.#context;
    const readCommitted = settings.isolation === "read-committed";
    cursor.highWatermark = data.highWatermark;
    cursor.endOffset = endOffsetOf(data, readCommitted);
    cursor.isAnswered = true;
    cursor.startOffset = data.logStartOffset;
    cursor.recovered();
    if (data.preferredReadReplica >= 0) {
      const until = cluster.settings.clock.now() + replicaLeaseMs;
      cursor.replica = { nodeId: data.preferredReadReplica, until };
      if (!cluster.pool.byId(data.preferredReadReplica)) {
        const message = `The replica chosen for ${describePartition(cursor)} is not a known broker.`;
        const error = new KafkaError("REPLICA_NOT_AVAILABLE", message, {
          ...placeOf(cursor),
          retriable: true,
        });
        this.#context.backOff([cursor], error, cursor.retrier);
      }
    }

    const offset = cursor.progress.fetched.offset;
    const { batches, next, neededBytes, error } = readPartitionReply(cursor, data, {
      offset,
      maxBytes,
      readCommitted,
    });
    cursor.failure ??= error;
    if (neededBytes) cursor.leastFetchBytes = Math.min(neededBytes, 0x7fffffff);
    if (!next) return 0;
    cursor.leastFetchBytes = 0;
    cursor.servedAt = ++this.#turn;
    buffer.add(cursor, batches, next, data.records!, loan);
    return batches.length;
  }

  #recover(cursor: Cursor, { errorCode, currentLeader }: FetchResponsePartitionData): void {
    const { cache } = this.#context.cluster.metadata;
    const fromFollower = this.#context.cluster.metadata.leader(cursor)?.broker !== this.#broker;
    cursor.replica = undefined;
    if (errorCode === offsetOutOfRange) {
      // A follower may only be behind. The leader alone is believed.
      if (!fromFollower) cursor.isOutOfRange = true;
    } else if (
      !cache.applyLeaderHint(
        cursor.topic,
        cursor.partition,
        currentLeader.leaderId,
        currentLeader.leaderEpoch,
      )
    ) {
      const context = {
        ...placeOf(cursor),
        offset: cursor.progress.fetched.offset,
        broker: this.#broker.name,
      };
      this.#context.backOff([cursor], fetchRefusal(errorCode, context), cursor.retrier);
    }
  }
}
