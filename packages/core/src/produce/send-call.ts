import { getOrCreate } from "../base/collections.ts";
import { withJson } from "../base/json-form.ts";
import type { KafkaError } from "../base/kafka-error.ts";
import { keyOf } from "../base/topic-partition.ts";
import { ignore } from "../base/waiting.ts";
import {
  DeliveryError,
  type FailedOutcome,
  type PartitionResult,
  type ProducerRecord,
  type RecordOutcome,
  type SendResult,
  type SendResults,
} from "./producer-record.ts";

type AnyRecord = ProducerRecord<unknown, unknown>;

/** Where a batch went, with -1 for what the broker has not said. */
export interface Appended {
  baseOffset: bigint;
  appendTime: number;
  logStartOffset: bigint;
}

export const appendedUnseen: Appended = { baseOffset: -1n, appendTime: -1, logStartOffset: -1n };

/** How a batch ended. All its records share one of these. */
export type Fate =
  | ({ outcome: "written"; topic: string; partition: number } & Appended)
  | { outcome: FailedOutcome; error: KafkaError };

type Written = Fate & { outcome: "written" };

export interface CallOwner {
  finished(call: SendCall, error: DeliveryError | undefined): void;
}

/** One call of `send` or `sendMany`: one promise, however many records and batches it spans. */
export abstract class SendCall {
  // Declared rather than defined, so that each field is stored once, not first as `undefined`.
  declare readonly promise: Promise<unknown>;
  declare readonly serial: number;
  declare readonly deadline: number;
  /** The timestamp for records that bring none. */
  declare time: number;
  declare stopListening: () => void;
  declare private readonly owner: CallOwner;
  declare private resolve: (value: unknown) => void;
  declare private reject: (error: unknown) => void;

  constructor(owner: CallOwner, serial: number, time: number, deadline: number) {
    this.owner = owner;
    this.serial = serial;
    this.deadline = deadline;
    this.time = time;
    this.stopListening = ignore;
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  abstract get length(): number;
  abstract recordAt(index: number): AnyRecord;
  /** For a timestamp that a record brought, kept because the caller may reuse its objects. */
  abstract setTimestamp(index: number, timestamp: number): void;
  abstract isSettled(index: number): boolean;
  /** A record's first fate is its last: one reported as unknown stays so, whatever is heard later. */
  abstract settle(index: number, fate: Fate, place?: number): void;

  settleRest(outcome: FailedOutcome, error: KafkaError): void {
    const fate = { outcome, error };
    for (let index = 0; index < this.length; index++) this.settle(index, fate);
  }

  protected succeed(result: SendResult | SendResults): void {
    this.stopListening();
    this.resolve(result);
    this.owner.finished(this, undefined);
  }

  protected fail(outcomes: RecordOutcome[]): void {
    const error = new DeliveryError(outcomes);
    this.stopListening();
    this.reject(error);
    this.owner.finished(this, error);
  }
}

function offsetOf({ baseOffset }: Written, place: number): bigint {
  return baseOffset < 0n ? -1n : baseOffset + BigInt(place);
}

function resultOf(fate: Written, place: number, timestamp: number): SendResult {
  const { topic, partition, appendTime } = fate;
  return withJson({
    topic,
    partition,
    offset: offsetOf(fate, place),
    timestamp: appendTime >= 0 ? appendTime : timestamp,
  });
}

/** Has none of `ManyCall`'s arrays, which would be a third of what each waiting `send` holds. */
export class SingleCall extends SendCall {
  readonly #record: AnyRecord;
  #isSettled = false;

  constructor(owner: CallOwner, serial: number, time: number, deadline: number, record: AnyRecord) {
    super(owner, serial, time, deadline);
    this.#record = record;
  }

  get length(): number {
    return 1;
  }

  recordAt(): AnyRecord {
    return this.#record;
  }

  setTimestamp(_index: number, timestamp: number): void {
    this.time = timestamp;
  }

  isSettled(): boolean {
    return this.#isSettled;
  }

  settle(_index: number, fate: Fate, place = 0): void {
    if (this.#isSettled) return;
    this.#isSettled = true;
    if (fate.outcome === "written") this.succeed(resultOf(fate, place, this.time));
    else this.fail([{ ...fate, record: this.#record }]);
  }
}

export class ManyCall extends SendCall {
  readonly records: readonly AnyRecord[];
  readonly #fates: (Fate | undefined)[];
  /** Each record's place in its batch. */
  readonly #places: number[];
  readonly #timestamps: number[] = [];
  #left: number;
  #hasFailed = false;

  constructor(
    owner: CallOwner,
    serial: number,
    time: number,
    deadline: number,
    records: readonly AnyRecord[],
  ) {
    super(owner, serial, time, deadline);
    this.records = records;
    this.#left = records.length;
    this.#fates = Array<Fate | undefined>(records.length);
    this.#places = Array<number>(records.length);
  }

  get length(): number {
    return this.records.length;
  }

  recordAt(index: number): AnyRecord {
    return this.records[index]!;
  }

  setTimestamp(index: number, timestamp: number): void {
    this.#timestamps[index] = timestamp;
  }

  isSettled(index: number): boolean {
    return this.#fates[index] !== undefined;
  }

  settle(index: number, fate: Fate, place = 0): void {
    if (this.#fates[index] !== undefined) return;
    this.#fates[index] = fate;
    this.#places[index] = place;
    if (fate.outcome !== "written") this.#hasFailed = true;
    if (--this.#left === 0) this.#finish();
  }

  resultAt(index: number): SendResult {
    const timestamp = this.#timestamps[index] ?? this.time;
    return resultOf(this.#fates[index] as Written, this.#places[index]!, timestamp);
  }

  byPartition(): PartitionResult[] {
    const batches = new Set<Fate | undefined>();
    const results = new Map<string, PartitionResult>();
    for (const [index, fate] of (this.#fates as Written[]).entries()) {
      if (batches.has(fate)) continue;
      batches.add(fate);
      const { topic, partition, appendTime: logAppendTime, logStartOffset } = fate;
      const offset = offsetOf(fate, this.#places[index]!);
      getOrCreate(results, keyOf(fate), () => ({
        topic,
        partition,
        offset,
        logAppendTime,
        logStartOffset,
      }));
    }
    return Array.from(results.values(), withJson);
  }

  #finish(): void {
    if (!this.#hasFailed) return this.succeed(new LazyResults(this.length, this));
    const outcomes = this.records.map((record, index): RecordOutcome => {
      const fate = this.#fates[index]!;
      return fate.outcome === "written"
        ? withJson({ outcome: "written", record, ...this.resultAt(index) })
        : { ...fate, record };
    });
    this.fail(outcomes);
  }
}

export class LazyResults implements SendResults {
  readonly length: number;
  readonly #call: ManyCall | undefined;

  constructor(length: number, call?: ManyCall) {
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

  byPartition(): PartitionResult[] {
    return this.#call?.byPartition() ?? [];
  }

  toJSON(): SendResult[] {
    return [...this];
  }
}
