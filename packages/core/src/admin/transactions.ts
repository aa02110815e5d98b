import { quote } from "../base/describe.ts";
import { aListOf, aName, anInteger, anOffset, oneOf } from "../base/options.ts";
import { type TopicPartition, type PartitionSelection } from "../base/topic-partition.ts";
import { byTopic } from "../base/grouping.ts";
import type { WaitOptions } from "../base/waiting.ts";
import type { Broker } from "../cluster/broker.ts";
import { toCoordinators } from "../cluster/coordinators.ts";
import { settleEach, toLeaders } from "../cluster/routing.ts";
import {
  DescribeProducers,
  type DescribeProducersResponseProducerState,
} from "../protocol/generated/describe-producers.ts";
import { DescribeTransactions } from "../protocol/generated/describe-transactions.ts";
import { ListTransactions } from "../protocol/generated/list-transactions.ts";
import { checkDistinct, scopeOf, type AdminContext } from "./admin-context.ts";
import {
  callEach,
  checkOptions,
  nodeIdOf,
  readAnswers,
  readPartitions,
  refusalIn,
  throwIfRefused,
} from "./calls.ts";
import { toWord } from "./enumerations.ts";
import { listAcrossCoordinators } from "./every-coordinator.ts";
import { forSelection, placesIn } from "./partition-selection.ts";

const states = [
  "empty",
  "ongoing",
  "prepare-commit",
  "prepare-abort",
  "complete-commit",
  "complete-abort",
  "prepare-epoch-fence",
] as const;

/** A transaction as its coordinator sees it. Its producer sees a `TransactionState`. */
export type BrokerTransactionState = (typeof states)[number] | "unknown";

export interface ListTransactionsOptions extends WaitOptions {
  /** Only those in these states. Default: all. */
  states?: readonly BrokerTransactionState[];
  /** Only those of these producers. Default: all. */
  producerIds?: readonly bigint[];
  /** Only those that began longer ago than this. Needs Kafka 3.8. Default: all. */
  olderThanMs?: number;
}

export interface ListedTransaction {
  transactionalId: string;
  producerId: bigint;
  state: BrokerTransactionState;
}

export interface TransactionDescription extends ListedTransaction {
  producerEpoch: number;
  timeoutMs: number;
  /** When the latest transaction began. `null` if none has. */
  startedAt: number | null;
  /** Those that the open transaction has written to. */
  partitions: TopicPartition[];
  coordinatorId: number;
}

export interface ActiveProducer {
  producerId: bigint;
  producerEpoch: number;
  lastSequence: number;
  lastTimestamp: number;
  /** Where its open transaction begins, which holds back read-committed readers. `null` if it has none. */
  transactionStartOffset: bigint | null;
}

export interface PartitionProducers extends TopicPartition {
  /** The idempotent and transactional producers that the leader remembers, by id. */
  producers: ActiveProducer[];
}

const toState = (state: string): BrokerTransactionState =>
  states.find((known) => known === toWord(state)) ?? "unknown";

export async function listTransactions(
  context: AdminContext,
  options: ListTransactionsOptions = {},
): Promise<ListedTransaction[]> {
  checkOptions("listTransactions", options, {
    states: aListOf(oneOf(...states, "unknown")),
    producerIds: aListOf(anOffset),
    olderThanMs: anInteger(0, Number.MAX_SAFE_INTEGER),
  });
  const { producerIds, olderThanMs } = options;
  const body = { producerIdFilters: producerIds, durationFilter: BigInt(olderThanMs ?? -1) };
  const needs =
    olderThanMs === undefined
      ? { version: 0, feature: "Listing transactions" }
      : { version: 1, feature: "Listing transactions by age" };
  const action = "list transactions";

  async function ask(broker: Broker, signal: AbortSignal): Promise<ListedTransaction[]> {
    const reply = await broker.send(ListTransactions, body, { signal, needs });
    throwIfRefused(context.cluster, broker, reply, action);
    return reply.transactionStates.map(({ transactionalId, producerId, transactionState }) => ({
      transactionalId,
      producerId,
      state: toState(transactionState),
    }));
  }
  const listed = await listAcrossCoordinators(
    context,
    { action, topic: "__transaction_state", ask, idOf: (each) => each.transactionalId },
    options,
  );
  return listed.filter(({ state }) => options.states?.includes(state) ?? true);
}

export async function describeTransactions(
  context: AdminContext,
  transactionalIds: readonly string[],
  options: WaitOptions = {},
): Promise<TransactionDescription[]> {
  aListOf(aName, true)(transactionalIds, "describeTransactions: transactionalIds");
  checkOptions("describeTransactions", options, {});
  checkDistinct(transactionalIds, "describeTransactions");
  const { cluster } = context;
  return callEach<string, TransactionDescription>(
    context,
    "describe transactions",
    transactionalIds,
    options,
    toCoordinators(cluster, "transaction", String),
    async (broker, ids, { signal }) => {
      const { transactionStates } = await broker.send(
        DescribeTransactions,
        { transactionalIds: ids },
        { signal, needs: { version: 0, feature: "Describing transactions" } },
      );
      const answers = transactionStates.map((answer) => [answer.transactionalId, answer] as const);
      return readAnswers(broker, ids, String, answers, (answer, transactionalId) => {
        const action = `describe the transactions of ${quote(transactionalId)}`;
        const startedAt = Number(answer.transactionStartTimeMs);
        return (
          refusalIn(cluster, broker, answer, action) ?? {
            transactionalId,
            producerId: answer.producerId,
            producerEpoch: answer.producerEpoch,
            state: toState(answer.transactionState),
            timeoutMs: answer.transactionTimeoutMs,
            startedAt: startedAt < 0 ? null : startedAt,
            partitions: placesIn(answer.topics),
            coordinatorId: nodeIdOf(cluster, broker),
          }
        );
      });
    },
  );
}

export async function describeProducers(
  context: AdminContext,
  partitions: PartitionSelection,
  options: WaitOptions = {},
): Promise<PartitionProducers[]> {
  checkOptions("describeProducers", options, {});
  const { cluster } = context;
  const needs = { version: 0, feature: "Describing producers" };
  return forSelection(context, "describeProducers", partitions, options, (places) =>
    settleEach<TopicPartition, PartitionProducers>(
      cluster,
      "describe producers",
      places,
      toLeaders(cluster),
      async (broker, items, { signal }) => {
        const topics = byTopic(items, (name, own) => ({
          name,
          partitionIndexes: own.map(({ partition }) => partition),
        }));
        const reply = await broker.send(DescribeProducers, { topics }, { signal, needs });
        return readPartitions(broker, items, reply.topics, (answer, place) => {
          const producers = answer.activeProducers
            .map(toProducer)
            .sort((left, right) => Number(left.producerId - right.producerId));
          const refusal = refusalIn(cluster, broker, answer, "describe the producers of", place);
          return refusal ?? { ...place, producers };
        });
      },
      scopeOf(context, options),
    ),
  );
}

function toProducer(producer: DescribeProducersResponseProducerState): ActiveProducer {
  const { producerId, producerEpoch, lastSequence, currentTxnStartOffset: start } = producer;
  return {
    producerId,
    producerEpoch,
    lastSequence,
    lastTimestamp: Number(producer.lastTimestamp),
    transactionStartOffset: start < 0n ? null : start,
  };
}
