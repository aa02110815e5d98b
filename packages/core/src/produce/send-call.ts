import type { KafkaError } from "../base/kafka-error.ts";
import { ignore, onAbort } from "../base/waiting.ts";
import {
  DeliveryError,
  type FailedOutcome,
  type ProducerRecord,
  type RecordOutcome,
  type SendResult,
  type SendResults,
} from "./producer-record.ts";

type AnyRecord = ProducerRecord<unknown, unknown>;

/** How a batch ended. All its records share one of these. */
export type Fate =
  | { outcome: "written"; topic: string; partition: number; baseOffset: bigint; appendTime: number }
  | { outcome: FailedOutcome; error: KafkaError };

/** One call of `send` or `sendMany`: one promise, however many records and batches it spans. */
export class SendCall {
  readonly promise: Promise<unknown>;
  readonly records: readonly AnyRecord[];
  readonly serial: number;
  /** The timestamp for records that bring none. */
  readonly time: number;
  readonly deadline: number;
  /** Timestamps that records brought, kept because the caller may reuse its objects. */
  timestamps: number[] | undefined;
  readonly #owner: CallTracker;
  readonly #isSingle: boolean;
  readonly #fates: (Fate | undefined)[];
  /** Each record's place in its batch. */
  readonly #places: number[];
  #left: number;
  #hasFailed = false;
  #resolve!: (value: unknown) => void;
  #reject!: (error: unknown) => void;
  stopListening: () => void = ignore;

  constructor(
    owner: CallTracker,
    records: readonly AnyRecord[],
    isSingle: boolean,
    serial: number,
    time: number,
    deadline: number,
  ) {
    this.#owner = owner;
    this.records = records;
    this.#isSingle = isSingle;
    this.serial = serial;
    this.time = time;
    this.deadline = deadline;
    this.#left = records.length;
    this.#fates = Array<Fate | undefined>(records.length);
    this.#places = Array<number>(records.length);
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  isSettled(index: number): boolean {
    return this.#fates[index] !== undefined;
  }

  /** A record's first fate is its last: one reported as unknown stays so, whatever is heard later. */
  settle(index: number, fate: Fate, place = 0): void {
    if (this.#fates[index] !== undefined) return;
    this.#fates[index] = fate;
    this.#places[index] = place;
    if (fate.outcome !== "written") this.#hasFailed = true;
    if (--this.#left === 0) this.#finish();
  }

  settleRest(outcome: FailedOutcome, error: KafkaError): void {
    const fate = { outcome, error };
    for (let index = 0; index < this.records.length; index++) this.settle(index, fate);
  }

  resultAt(index: number): SendResult {
    const { topic, partition, baseOffset, appendTime } = this.#fates[index] as Fate & {
      outcome: "written";
    };
    return {
      topic,
      partition,
      offset: baseOffset < 0n ? -1n : baseOffset + BigInt(this.#places[index]!),
      timestamp: appendTime >= 0 ? appendTime : (this.timestamps?.[index] ?? this.time),
    };
  }

  #finish(): void {
    this.stopListening();
    if (!this.#hasFailed) {
      this.#resolve(this.#isSingle ? this.resultAt(0) : new LazyResults(this.records.length, this));
      return this.#owner.finished(this, undefined);
    }
    const outcomes = this.records.map((record, index): RecordOutcome => {
      const fate = this.#fates[index]!;
      return fate.outcome === "written"
        ? { outcome: "written", record, ...this.resultAt(index) }
        : { ...fate, record };
    });
    const error = new DeliveryError(outcomes);
    this.#reject(error);
    this.#owner.finished(this, error);
  }
}

export class LazyResults implements SendResults {
  readonly length: number;
  readonly #call: SendCall | undefined;

  constructor(length: number, call?: SendCall) {
    this.length = length;
    this.#call = call;
  }

  at(index: number): SendResult | undefined {
    const position = Math.trunc(index < 0 ? index + this.length : index);
    return position >= 0 && position < this.length ? this.#call!.resultAt(position) : undefined;
  }

  *[Symbol.iterator](): Iterator<SendResult> {
    for (let index = 0; index < this.length; index++) yield this.#call!.resultAt(index);
  }
}

interface Flush {
  lastSerial: number;
  left: number;
  error?: DeliveryError;
  done(): void;
}

/** Counts calls that have not settled, so that a flush waits for records rather than for batches. */
export class CallTracker {
  pending = 0;
  /** Told of every call that fails. */
  onFailure: (error: DeliveryError, call: SendCall) => void = ignore;
  #serial = 0;
  readonly #flushes = new Set<Flush>();

  get isFlushing(): boolean {
    return this.#flushes.size > 0;
  }

  begin(
    records: readonly AnyRecord[],
    isSingle: boolean,
    time: number,
    deadline: number,
  ): SendCall {
    this.pending++;
    return new SendCall(this, records, isSingle, ++this.#serial, time, deadline);
  }

  finished(call: SendCall, error: DeliveryError | undefined): void {
    this.pending--;
    if (error) this.onFailure(error, call);
    if (this.#flushes.size === 0) return;
    for (const flush of this.#flushes) {
      if (call.serial > flush.lastSerial) continue;
      // The flush reports it, so a send that was left unawaited need not end the process too.
      if (error) call.promise.catch(ignore);
      flush.error ??= error;
      if (--flush.left === 0) flush.done();
    }
  }

  /** Waits for every call made so far, and rejects with the first of them that fails. */
  flush(signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      let stopListening = ignore;
      const end = (error: unknown): void => {
        this.#flushes.delete(flush);
        stopListening();
        if (error) reject(error);
        else resolve();
      };
      const flush: Flush = {
        lastSerial: this.#serial,
        left: this.pending,
        done: () => end(flush.error),
      };
      this.#flushes.add(flush);
      stopListening = onAbort(signal, end);
      if (flush.left === 0) flush.done();
    });
  }
}
