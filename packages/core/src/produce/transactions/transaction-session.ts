import { quote } from "../../base/describe.ts";
import { inheritFrom, KafkaError } from "../../base/kafka-error.ts";
import { keyOf, partitionKey } from "../../base/topic-partition.ts";
import { byTopic } from "../../base/grouping.ts";
import type { Broker } from "../../cluster/broker.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { coordinatorsOf } from "../../cluster/coordinators.ts";
import { omitted } from "../../cluster/outcome.ts";
import type { Body, SendOptions } from "../../connection/connection.ts";
import { brokerError } from "../../protocol/errors.ts";
import { AddOffsetsToTxn } from "../../protocol/generated/add-offsets-to-txn.ts";
import { AddPartitionsToTxn } from "../../protocol/generated/add-partitions-to-txn.ts";
import { EndTxn } from "../../protocol/generated/end-txn.ts";
import { InitProducerId } from "../../protocol/generated/init-producer-id.ts";
import type { Api } from "../../protocol/message.ts";
import type { PartitionQueue, ProducerId } from "../partition-queue.ts";
import { lostSequence, type Sequencer } from "../sequencer.ts";

const operationNotAttempted = 55;
const needs = { version: 0, feature: "A transaction" };

/** A producer's dealings with its transaction coordinator. Each method is one attempt. */
export class TransactionSession implements Sequencer {
  readonly transactionalId: string;
  readonly isSerial = false;
  /** Undefined until the coordinator has been asked for one. */
  id: ProducerId | undefined;
  /** Version 2 adds partitions implicitly, and raises the epoch at the end of each transaction (KIP-890). */
  isVersion2 = false;
  /** The requests by which the coordinator may have learnt of the open transaction. */
  #offers = 0;
  /** Set when a request may still be on its way, which a new epoch keeps out of the next transaction. */
  needsNewEpoch = false;
  /** Whether the cluster has version 2, as of the last transaction's start. */
  #isVersion2Offered = false;
  readonly #cluster: Cluster;
  readonly #timeoutMs: number;
  /** Replaced for each transaction, so that a late reply cannot count towards the next. */
  #added = new Set<string>();

  constructor(cluster: Cluster, transactionalId: string, timeoutMs: number) {
    this.#cluster = cluster;
    this.transactionalId = transactionalId;
    this.#timeoutMs = timeoutMs;
  }

  /** Whether the coordinator may know of the open transaction. */
  get wasOffered(): boolean {
    return this.#offers > 0;
  }

  /** The fields that name this producer in requests. */
  get identity(): { transactionalId: string; producerId: bigint; producerEpoch: number } {
    const { producerId, producerEpoch } = this.id!;
    return { transactionalId: this.transactionalId, producerId, producerEpoch };
  }

  /** Readies a new transaction, with a new epoch if one is called for. */
  open(signal: AbortSignal): Promise<void> {
    return this.#withCoordinator(signal, async (broker) => {
      const { versions } = await broker.connect(undefined, signal);
      // That a broker speaks the newer requests does not mean that the cluster has the feature on.
      this.#isVersion2Offered =
        (versions.features.get("transaction.version") ?? 0) >= 2 && versions.highest(EndTxn) >= 5;
      const isEpochNew = !this.id || this.needsNewEpoch;
      if (isEpochNew) await this.#init(broker, versions.highest(InitProducerId) >= 3, signal);
      // Version 2 must start under a new epoch, which `end` will call for.
      this.isVersion2 = this.#isVersion2Offered && (this.isVersion2 || isEpochNew);
      this.#offers = 0;
      this.#added = new Set();
    });
  }

  admit(queue: PartitionQueue): boolean {
    if (!this.isVersion2 && !this.#added.has(keyOf(queue))) return false;
    if (queue.id !== this.id) queue.restart(this.id!, lostSequence);
    this.#offers++;
    return true;
  }

  prepare(queues: PartitionQueue[], signal: AbortSignal): Promise<void> {
    const { transactionalId, producerId, producerEpoch } = this.identity;
    const added = this.#added;
    const body = {
      v3AndBelowTransactionalId: transactionalId,
      v3AndBelowProducerId: producerId,
      v3AndBelowProducerEpoch: producerEpoch,
      v3AndBelowTopics: byTopic(queues, (name, group) => ({
        name,
        partitions: group.map((queue) => queue.partition),
      })),
    };
    this.#offers++;
    return this.#withCoordinator(signal, async (broker) => {
      // Later versions are for brokers alone.
      const reply = await this.send(broker, AddPartitionsToTxn, body, { signal, maxVersion: 3 });
      for (const { name: topic, resultsByPartition } of reply.resultsByTopicV3AndBelow) {
        for (const {
          partitionIndex: partition,
          partitionErrorCode: errorCode,
        } of resultsByPartition) {
          if (errorCode === 0) added.add(partitionKey(topic, partition));
          else if (errorCode !== operationNotAttempted) {
            throw brokerError(errorCode, "add to the transaction", {
              topic,
              partition,
              broker: broker.name,
            });
          }
        }
      }
      if (!queues.every((queue) => added.has(keyOf(queue)))) throw omitted(broker, "a partition");
    });
  }

  async addGroup(groupId: string, signal: AbortSignal): Promise<void> {
    this.#offers++;
    const key = `group ${groupId}`;
    if (this.isVersion2 || this.#added.has(key)) return;
    await this.#withCoordinator(signal, async (broker) => {
      const { errorCode } = await this.send(
        broker,
        AddOffsetsToTxn,
        { ...this.identity, groupId },
        { signal },
      );
      if (errorCode !== 0)
        throw brokerError(errorCode, "add offsets to the transaction", { broker: broker.name });
    });
    this.#added.add(key);
  }

  /** No offset followed `addGroup`. Under version 2, it is an offset that opens the transaction. */
  retractGroup(): void {
    if (this.isVersion2) this.#offers--;
  }

  /** `doubt` counts the attempts that may have taken effect without an answer saying so. */
  end(committed: boolean, signal: AbortSignal, doubt: { count: number }): Promise<void> {
    return this.#withCoordinator(signal, async (broker) => {
      const body = (): typeof this.identity & { committed: boolean } => {
        doubt.count++;
        return { ...this.identity, committed };
      };
      const reply = await this.send(broker, EndTxn, body, {
        signal,
        maxVersion: this.isVersion2 ? 5 : 4,
      });
      if (reply.errorCode !== 0) {
        const error = brokerError(
          reply.errorCode,
          `${committed ? "commit" : "abort"} the transaction`,
          { broker: broker.name },
        );
        // These can also follow a write to the transaction log that went through.
        const mayHaveRun = [
          "UNKNOWN_SERVER_ERROR",
          "NOT_COORDINATOR",
          "COORDINATOR_NOT_AVAILABLE",
          "REQUEST_TIMED_OUT",
        ];
        if (!mayHaveRun.includes(error.code)) doubt.count--;
        throw error;
      }
      if (reply.producerId >= 0n) this.#adopt(reply);
      else this.needsNewEpoch ||= this.#isVersion2Offered;
    });
  }

  /** Sends a request of the transaction, and notes if it goes unanswered. */
  async send<Request, Response>(
    broker: Broker,
    api: Api<Request, Response>,
    body: NoInfer<Body<Request>>,
    options: SendOptions,
  ): Promise<Response> {
    try {
      return await broker.send(api, body, options);
    } catch (thrown) {
      this.needsNewEpoch = true;
      throw thrown;
    }
  }

  maxProduceVersion(): number {
    return this.isVersion2 ? Infinity : 11;
  }

  stepDown(reason: string): void {
    throw new KafkaError(
      "UNSUPPORTED_FEATURE",
      `A transaction needs Kafka 0.11 or later, and ${reason}.`,
    );
  }

  /** Gives a final refusal by the coordinator in the words that a user needs. */
  explain(error: KafkaError): KafkaError {
    if (error.code !== "PRODUCER_FENCED" && error.code !== "INVALID_PRODUCER_EPOCH") return error;
    // Under version 1 the coordinator answers the same to both.
    const orTimeout = this.isVersion2 ? "" : ", or a transaction outlasted `transactionTimeoutMs`";
    const message = `Another producer has taken over the transactionalId ${quote(this.transactionalId)}${orTimeout}, so this one has stopped for good.`;
    return new KafkaError("PRODUCER_FENCED", message, { ...inheritFrom(error), retriable: false });
  }

  async #init(broker: Broker, canNameEpoch: boolean, signal: AbortSignal): Promise<void> {
    // Naming the epoch we hold keeps a fenced producer from taking the id back (KIP-360).
    const held =
      this.id && canNameEpoch ? this.identity : { transactionalId: this.transactionalId };
    const reply = await broker.send(
      InitProducerId,
      { ...held, transactionTimeoutMs: this.#timeoutMs },
      { signal, needs },
    );
    if (reply.errorCode === 0) return this.#adopt(reply);
    const error = brokerError(
      reply.errorCode,
      `start transactions for ${quote(this.transactionalId)}`,
      { broker: broker.name },
    );
    throw this.explain(error);
  }

  #adopt({ producerId, producerEpoch }: { producerId: bigint; producerEpoch: number }): void {
    this.id = { producerId, producerEpoch, transactional: true };
    this.needsNewEpoch = false;
  }

  #withCoordinator(signal: AbortSignal, task: (broker: Broker) => Promise<void>): Promise<void> {
    return coordinatorsOf(this.#cluster).use("transaction", this.transactionalId, signal, task);
  }
}
