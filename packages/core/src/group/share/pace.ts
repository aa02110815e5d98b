import type { ShareSettings } from "./share-options.ts";

export type LoopUnit = "record" | "batch";

/** A loop that ends before it has finished this many records has fetched nothing ahead. */
const recordsBeforeFetchingAhead = 32;
/** How much of a loop's work is fetched ahead. */
const aheadMs = 500;
/** Few enough for jobs of a second each, and enough to show the pace. */
const firstBatchRecords = 16;
const maxBatchGrowth = 8;

/**
 * How many records to acquire at a time. A broker counts a delivery when a record is acquired, and
 * from Kafka 4.2 nothing takes that back. So a loop gets only as many as it has shown it will use.
 */
export class Pace {
  readonly #maxRecords: number;
  readonly #firstBatchLimit: number;
  #finished = 0;
  #msPerRecord = 0;
  #recordLimit = 1;
  #batchLimit: number;

  constructor({ maxRecords, isMaxRecordsGiven }: ShareSettings) {
    this.#maxRecords = maxRecords;
    this.#firstBatchLimit = isMaxRecordsGiven ? maxRecords : firstBatchRecords;
    this.#batchLimit = this.#firstBatchLimit;
  }

  /** Whether the present loop has finished a record. */
  get isUnderWay(): boolean {
    return this.#finished > 0;
  }

  limitFor(unit: LoopUnit): number {
    return unit === "record" ? this.#recordLimit : this.#batchLimit;
  }

  /** The next loop may do other work. */
  loopEnded(): void {
    this.stopFetchingAhead();
    this.#batchLimit = Math.min(this.#batchLimit, this.#firstBatchLimit);
  }

  stopFetchingAhead(): void {
    this.#finished = 0;
    this.#recordLimit = 1;
  }

  recordFinished(tookMs: number, lockMs: number): void {
    const finished = ++this.#finished;
    this.#msPerRecord +=
      (tookMs - this.#msPerRecord) / Math.min(finished, recordsBeforeFetchingAhead);
    if (finished < recordsBeforeFetchingAhead) return;
    const fitting = Math.min(aheadMs, lockMs / 4) / Math.max(this.#msPerRecord, 0.001);
    this.#recordLimit = this.#bounded(Math.min(fitting, finished));
  }

  /**
   * A batch may take as long for one record as for many. So slowness alone only stops batches from
   * growing, and they shrink when a lock has run out.
   */
  batchFinished(count: number, tookMs: number, lockMs: number, hasOutlivedLock: boolean): void {
    const fitting = (count * lockMs) / 2 / Math.max(tookMs, 0.001);
    const limit = this.#batchLimit;
    this.#batchLimit = this.#bounded(
      hasOutlivedLock
        ? Math.min(fitting, limit)
        : Math.max(limit, Math.min(fitting, count * maxBatchGrowth)),
    );
  }

  /** Records had to go back unseen. */
  overestimated(): void {
    this.stopFetchingAhead();
    this.#batchLimit = this.#bounded(this.#batchLimit / 2);
  }

  #bounded(count: number): number {
    return Math.max(1, Math.min(Math.floor(count), this.#maxRecords));
  }
}
