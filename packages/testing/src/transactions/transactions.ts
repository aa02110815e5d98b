import type { Condition } from "#core/base/waiting.ts";
import type { Partition } from "../cluster/partition.ts";
import { Refusal } from "../cluster/refusal.ts";
import { Deadline, type Timers } from "../cluster/timers.ts";
import type { GroupOffsets } from "../groups/group-offsets.ts";
import { appendMarker } from "../log/markers.ts";
import type { ProducerIdentity } from "../log/producer-states.ts";

/** Markers are written at once, so Kafka's "Prepare" states are never seen. */
export type TransactionState = "Empty" | "Ongoing" | "CompleteCommit" | "CompleteAbort";

export interface Transaction extends ProducerIdentity {
  readonly transactionalId: string;
  state: TransactionState;
  /** Who it was before the last bump, if that producer may not have heard of it (KIP-360). */
  previous: ProducerIdentity | undefined;
  timeoutMs: number;
  startedAt: number;
  readonly partitions: Set<Partition>;
  /** By group id. A group that is added has no offsets here until some are sent. */
  readonly groups: Map<string, GroupOffsets | undefined>;
  readonly deadline: Deadline;
}

export interface TransactionalProducer extends ProducerIdentity {
  transactionalId: string | null;
}

/** Kafka's default `transaction.max.timeout.ms`. */
const maxTimeoutMs = 900_000;
/** The one above it is kept for the marker that fences this one. */
const lastEpoch = 0x7ffe;

const identityOf = ({ producerId, producerEpoch }: ProducerIdentity): ProducerIdentity => ({
  producerId,
  producerEpoch,
});

const isSame = (left: ProducerIdentity | undefined, right: ProducerIdentity): boolean =>
  left?.producerId === right.producerId && left.producerEpoch === right.producerEpoch;

/** The transaction coordinator, for both versions of the protocol (KIP-98 and KIP-890). */
export class Transactions {
  readonly byId: Map<string, Transaction> = new Map();
  readonly #timers: Timers;
  readonly #changes: Condition;
  #nextProducerId = 0n;

  constructor(timers: Timers, changes: Condition) {
    this.#timers = timers;
    this.#changes = changes;
  }

  newProducer(): ProducerIdentity {
    return { producerId: this.#nextProducerId++, producerEpoch: 0 };
  }

  /** `claimed` is who the caller was, when it is recovering rather than taking over. */
  initialize(id: string, timeoutMs: number, claimed?: ProducerIdentity): ProducerIdentity {
    if (timeoutMs <= 0 || timeoutMs > maxTimeoutMs)
      throw new Refusal("INVALID_TRANSACTION_TIMEOUT");
    const transaction = this.byId.get(id);
    if (!transaction) return identityOf(this.#create(id, timeoutMs));

    const isRetry = claimed && isSame(transaction.previous, claimed);
    // Like Kafka, it aborts before it looks at the caller's epoch.
    const knowsId = !claimed || isRetry || claimed.producerId === transaction.producerId;
    if (knowsId && transaction.state === "Ongoing") {
      this.#complete(transaction, false, true);
      throw new Refusal("CONCURRENT_TRANSACTIONS");
    }
    if (claimed && !isRetry && !isSame(transaction, claimed)) throw new Refusal("PRODUCER_FENCED");
    if (!isRetry) this.#bump(transaction);
    if (!claimed) transaction.previous = undefined;
    Object.assign(transaction, { state: "Empty", timeoutMs, startedAt: -1 });
    return identityOf(transaction);
  }

  /** The producer's transaction, begun if need be, for the caller to add to. */
  open(producer: TransactionalProducer): Transaction {
    const transaction = this.current(producer);
    if (transaction.state !== "Ongoing") {
      transaction.state = "Ongoing";
      transaction.startedAt = Date.now();
      transaction.deadline.set(transaction.timeoutMs, () =>
        this.#complete(transaction, false, true),
      );
    }
    return transaction;
  }

  /** Refuses any producer but the one that holds the transactional id now. */
  current(producer: TransactionalProducer): Transaction {
    const transaction = this.byId.get(producer.transactionalId ?? "");
    if (transaction?.producerId !== producer.producerId) {
      throw new Refusal("INVALID_PRODUCER_ID_MAPPING");
    }
    if (transaction.producerEpoch !== producer.producerEpoch) throw new Refusal("PRODUCER_FENCED");
    return transaction;
  }

  /** `bumpsEpoch` is the second version, where every transaction has an epoch of its own. */
  end(producer: TransactionalProducer, isCommit: boolean, bumpsEpoch: boolean): ProducerIdentity {
    const wanted = isCommit ? "CompleteCommit" : "CompleteAbort";
    const known = this.byId.get(producer.transactionalId ?? "");
    const hasEnded = known?.state === "CompleteCommit" || known?.state === "CompleteAbort";
    const isRepeat = hasEnded && isSame(bumpsEpoch ? known.previous : known, producer);
    if (isRepeat) {
      if (known.state !== wanted) throw new Refusal("INVALID_TXN_STATE");
      return identityOf(known);
    }

    const transaction = this.current(producer);
    // A producer of the second version cannot know whether a write of its own began a transaction.
    const mayBeEmpty = bumpsEpoch && !isCommit;
    if (transaction.state !== "Ongoing" && !mayBeEmpty) throw new Refusal("INVALID_TXN_STATE");
    this.#complete(transaction, isCommit, bumpsEpoch);
    return identityOf(transaction);
  }

  #create(transactionalId: string, timeoutMs: number): Transaction {
    const transaction: Transaction = {
      ...this.newProducer(),
      transactionalId,
      state: "Empty",
      previous: undefined,
      timeoutMs,
      startedAt: -1,
      partitions: new Set(),
      groups: new Map(),
      deadline: new Deadline(this.#timers),
    };
    this.byId.set(transactionalId, transaction);
    return transaction;
  }

  #complete(transaction: Transaction, isCommit: boolean, bumpsEpoch: boolean): void {
    const { producerId, partitions, groups } = transaction;
    const producerEpoch = transaction.producerEpoch + (bumpsEpoch ? 1 : 0);
    for (const { log } of partitions) appendMarker(log, { producerId, producerEpoch }, isCommit);
    for (const offsets of groups.values()) offsets?.endTransaction(producerId, isCommit);
    partitions.clear();
    groups.clear();
    transaction.deadline.clear();
    transaction.state = isCommit ? "CompleteCommit" : "CompleteAbort";
    if (bumpsEpoch) this.#bump(transaction);
    this.#changes.notify();
  }

  #bump(transaction: Transaction): void {
    transaction.previous = identityOf(transaction);
    if (transaction.producerEpoch < lastEpoch) transaction.producerEpoch++;
    else Object.assign(transaction, this.newProducer());
  }
}
