import { Refusal } from "../cluster/refusal.ts";

export interface ProducerIdentity {
  producerId: bigint;
  producerEpoch: number;
}

export interface Stamp extends ProducerIdentity {
  firstSequence: number;
  lastSequence: number;
  isTransactional: boolean;
}

export interface WrittenBatch {
  baseOffset: bigint;
  maxTimestamp: number;
}

export interface ProducerState extends ProducerIdentity {
  /** The latest batches of this epoch, oldest first. */
  recent: (Stamp & WrittenBatch)[];
  lastTimestamp: number;
  /** Where its open transaction begins in this partition. */
  openedAt: bigint | undefined;
  hasMarker: boolean;
}

export interface AbortedTransaction {
  producerId: bigint;
  firstOffset: bigint;
  markerOffset: bigint;
}

/** Kafka's limit, and the reason that a producer may have only five requests in flight. */
const rememberedBatches = 5;

export const sequenceAfter = (sequence: number, steps: number): number =>
  (sequence + steps) % 2 ** 31;

/** What one partition remembers of idempotent and transactional producers (KIP-98). */
export class ProducerStates {
  readonly #producers = new Map<bigint, ProducerState>();
  /** In the order that they began. */
  readonly #open = new Set<ProducerState>();
  #aborted: AbortedTransaction[] = [];

  all(): ProducerState[] {
    return [...this.#producers.values()];
  }

  firstOpenOffset(): bigint | undefined {
    return this.#open.values().next().value?.openedAt;
  }

  abortedBetween(from: bigint, to: bigint): AbortedTransaction[] {
    return this.#aborted.filter((each) => each.markerOffset >= from && each.firstOffset < to);
  }

  forgetAbortedBefore(offset: bigint): void {
    this.#aborted = this.#aborted.filter(({ markerOffset }) => markerOffset >= offset);
  }

  findDuplicate(stamp: Stamp): WrittenBatch | undefined {
    return this.#producers
      .get(stamp.producerId)
      ?.recent.find(
        ({ producerEpoch, firstSequence, lastSequence }) =>
          producerEpoch === stamp.producerEpoch &&
          firstSequence === stamp.firstSequence &&
          lastSequence === stamp.lastSequence,
      );
  }

  /** A producer that is new here may begin at any sequence, except under KIP-890's second version. */
  check(stamp: Stamp, mustBeginAtZero: boolean): void {
    const known = this.#producers.get(stamp.producerId);
    if (!known && !mustBeginAtZero) return;
    if (known && stamp.producerEpoch < known.producerEpoch) {
      const message = `The producer's epoch is ${known.producerEpoch}, not ${stamp.producerEpoch}.`;
      throw new Refusal("INVALID_PRODUCER_EPOCH", message);
    }
    const last = known?.producerEpoch === stamp.producerEpoch ? known.recent.at(-1) : undefined;
    const expected = last ? sequenceAfter(last.lastSequence, 1) : 0;
    if (stamp.firstSequence !== expected) {
      const message = `The next sequence number is ${expected}, not ${stamp.firstSequence}.`;
      throw new Refusal("OUT_OF_ORDER_SEQUENCE_NUMBER", message);
    }
    if (known?.openedAt !== undefined && !stamp.isTransactional) {
      throw new Refusal("INVALID_TXN_STATE", "This producer has a transaction open here.");
    }
  }

  recordBatch(stamp: Stamp, { baseOffset, maxTimestamp }: WrittenBatch): void {
    const state = this.#advance(stamp, maxTimestamp);
    state.recent.push({ ...stamp, baseOffset, maxTimestamp });
    if (state.recent.length > rememberedBatches) state.recent.shift();
    if (!stamp.isTransactional) return;
    state.openedAt ??= baseOffset;
    this.#open.add(state);
  }

  recordMarker(producer: ProducerIdentity, isCommit: boolean, marker: WrittenBatch): void {
    const state = this.#advance(producer, marker.maxTimestamp);
    const { producerId, openedAt } = state;
    if (!isCommit && openedAt !== undefined) {
      this.#aborted.push({ producerId, firstOffset: openedAt, markerOffset: marker.baseOffset });
    }
    state.openedAt = undefined;
    state.hasMarker = true;
    this.#open.delete(state);
  }

  #advance({ producerId, producerEpoch }: ProducerIdentity, lastTimestamp: number): ProducerState {
    const state = this.#producers.get(producerId) ?? {
      producerId,
      producerEpoch,
      recent: [],
      lastTimestamp,
      openedAt: undefined,
      hasMarker: false,
    };
    if (producerEpoch !== state.producerEpoch) state.recent = [];
    this.#producers.set(producerId, Object.assign(state, { producerEpoch, lastTimestamp }));
    return state;
  }
}
