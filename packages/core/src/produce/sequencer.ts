import { KafkaError, inheritFrom } from "../base/kafka-error.ts";
import { abortable } from "../base/waiting.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Versions } from "../connection/versions.ts";
import { brokerError } from "../protocol/errors.ts";
import { InitProducerId } from "../protocol/generated/init-producer-id.ts";
import { maxEpoch, type PartitionQueue, type ProducerId } from "./partition-queue.ts";
import type { ProducerSettings } from "./producer-options.ts";

/** Decides under which producer id a partition's batches are numbered, if any. */
export interface Sequencer {
  /** Null for a producer in no transaction. */
  readonly transactionalId: string | null;
  /** Whether requests must go one at a time, as when idempotence had to step down. */
  readonly isSerial: boolean;
  /** Readies a queue whose next batch is about to go. `false` means that `prepare` must run first. */
  admit(queue: PartitionQueue): boolean;
  /** One attempt at whatever `admit` lacked for these queues. */
  prepare(queues: PartitionQueue[], signal: AbortSignal): Promise<void>;
  /** The highest Produce version that may be used. */
  maxProduceVersion(versions: Versions): number;
  /** A broker has no use for producer ids. Throws unless the producer may do without. */
  stepDown(reason: string): void;
}

export function lostSequence(): KafkaError {
  return new KafkaError(
    "OUT_OF_ORDER_SEQUENCE_NUMBER",
    "An earlier batch failed while this one's fate was unknown, so it cannot safely be sent again.",
  );
}

/** For producers outside transactions, idempotent or not. */
export class PlainSequencer implements Sequencer {
  readonly transactionalId = null;
  isSerial = false;
  readonly #cluster: Cluster;
  readonly #isDemanded: boolean;
  #isOff: boolean;
  #id: ProducerId | undefined;

  constructor(cluster: Cluster, settings: ProducerSettings) {
    this.#cluster = cluster;
    this.#isDemanded = settings.idempotent === true;
    this.#isOff = settings.idempotent === false || settings.acks !== "all";
  }

  admit(queue: PartitionQueue): boolean {
    if (this.#isOff || queue.isAnonymous || !queue.needsRestart) return true;
    const used = queue.id;
    if (used && used.producerEpoch < maxEpoch) {
      // Outside transactions a producer raises its epoch by itself (KIP-360).
      queue.restart({ ...used, producerEpoch: used.producerEpoch + 1 }, lostSequence);
      return true;
    }
    if (used?.producerId === this.#id?.producerId) this.#id = undefined;
    if (this.#id) queue.restart(this.#id, lostSequence);
    return this.#id !== undefined;
  }

  async prepare(_queues: PartitionQueue[], closed: AbortSignal): Promise<void> {
    const id = await abortable(
      this.#cluster.pool.askAny(async (broker, signal) => {
        const { versions } = await broker.connect(undefined, signal);
        if (versions.highest(InitProducerId) < 0) return undefined;
        const body = { transactionalId: null, transactionTimeoutMs: 0x7fffffff };
        const reply = await broker.send(InitProducerId, body, { signal });
        if (reply.errorCode === 0) return reply;
        const refusal = brokerError(reply.errorCode, "give a producer id", { broker: broker.name });
        if (refusal.retriable) throw refusal;
        const advice =
          "To produce without one, at the risk of repeats after a retry, set idempotent: false.";
        throw new KafkaError(refusal.code, `${refusal.message} ${advice}`, inheritFrom(refusal));
      }),
      closed,
    );
    if (id) {
      this.#id = {
        producerId: id.producerId,
        producerEpoch: id.producerEpoch,
        transactional: false,
      };
    } else {
      this.stepDown("the broker is older");
      this.#isOff = true;
    }
  }

  maxProduceVersion(): number {
    return Infinity;
  }

  stepDown(reason: string): void {
    if (this.#isOff || this.isSerial) return;
    const problem = `Idempotence needs Kafka 0.11 or later, and ${reason}.`;
    if (this.#isDemanded) throw new KafkaError("UNSUPPORTED_FEATURE", problem);
    this.isSerial = true;
    const message = `${problem} Going on without it, one request at a time: a retry may repeat records.`;
    this.#cluster.settings.events.warn(new KafkaError("UNSUPPORTED_FEATURE", message));
  }
}
