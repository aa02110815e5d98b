import type { KafkaError } from "../../base/kafka-error.ts";
import { throwIfAborted } from "../../base/waiting.ts";
import type { Settings } from "../../connection/settings.ts";
import type { AnyShareRecord } from "./acquired-records.ts";
import type { LoopUnit } from "./pace.ts";
import type { ShareFetcher } from "./share-fetcher.ts";
import type { ShareSettings } from "./share-options.ts";
import type { Taken } from "./waiting-records.ts";

/** An error from a deserializer, which is raised once the records behind it have had their turn. */
interface Invalid {
  error: KafkaError;
  /** They stay acquired until then, or the broker would give them straight back. */
  records: AnyShareRecord[];
  recordsLeft: number;
  raiseBy: number;
}

/** Hands records to a share consumer's loops, of which one runs at a time. */
export class ShareLoops {
  readonly #client: Settings;
  readonly #settings: ShareSettings;
  readonly #fetcher: ShareFetcher;
  readonly #stopped: AbortSignal;
  #invalid: Invalid | undefined;

  constructor(
    client: Settings,
    settings: ShareSettings,
    fetcher: ShareFetcher,
    stopped: AbortSignal,
  ) {
    this.#client = client;
    this.#settings = settings;
    this.#fetcher = fetcher;
    this.#stopped = stopped;
  }

  /** The next records, or `undefined` once the consumer is closed. `startedAt` leaves out fetching. */
  async next(
    unit: LoopUnit,
    signal: AbortSignal | undefined,
  ): Promise<(Taken & { startedAt: number }) | undefined> {
    const { member, pace, waiting } = this.#fetcher;
    let startedAt: number | undefined;
    for (;;) {
      throwIfAborted(signal);
      if (this.#stopped.aborted) return undefined;
      const now = this.#client.clock.now();
      this.#raiseIfDue(now);
      if (waiting.isEmpty) {
        const failure = member.failure ?? this.#fetcher.takeFailure();
        if (failure) throw failure;
        startedAt = undefined;
      } else {
        startedAt ??= now;
        const taken = waiting.take(unit === "record" ? 1 : pace.limitFor(unit));
        if (taken) {
          this.#setAside(taken, now);
          if (taken.records.length > 0) return { ...taken, startedAt };
          continue;
        }
      }
      await this.#fetcher.demand(unit, signal);
    }
  }

  /** The loop has asked for more, and so is done with these. */
  finished(unit: LoopUnit, { records, lockMs, startedAt }: Taken & { startedAt: number }): void {
    if (this.#stopped.aborted) return;
    const { acknowledger, pace } = this.#fetcher;
    const now = this.#client.clock.now();
    if (unit === "batch") {
      const hasOutlivedLock = records.some((record) => acknowledger.hasOutlivedLock(record));
      pace.batchFinished(records.length, now - startedAt, lockMs, hasOutlivedLock);
    } else if (!this.#invalid) pace.recordFinished(now - startedAt, lockMs);
    if (this.#invalid) this.#invalid.recordsLeft -= records.length;
    if (this.#settings.acknowledge === "auto")
      for (const record of records) acknowledger.acknowledge(record, "accept");
  }

  /** The loop is over, and had not finished `unfinished`. */
  left(unfinished: readonly AnyShareRecord[]): void {
    const { acknowledger, pace } = this.#fetcher;
    pace.loopEnded();
    if (this.#stopped.aborted) return;
    // Under manual acknowledgement, what has been handed over is still the application's.
    if (this.#settings.acknowledge === "auto")
      for (const record of unfinished) acknowledger.acknowledge(record, "release");
    if (!this.#invalid) return;
    this.#release(this.#invalid);
    this.#invalid.raiseBy = -Infinity;
  }

  /** No loop is left to raise an error to. */
  close(): void {
    if (this.#invalid) this.#client.events.warn(this.#invalid.error);
    this.#invalid = undefined;
  }

  #setAside({ invalid, lockMs }: Taken, now: number): void {
    const { acknowledger, pace } = this.#fetcher;
    for (const [record, error] of invalid) {
      if (this.#settings.invalidRecords === "skip") {
        acknowledger.acknowledge(record, "reject");
        this.#client.events.warn(error);
        continue;
      }
      pace.stopFetchingAhead();
      const recordsLeft = this.#settings.maxRecords;
      this.#invalid ??= { error, records: [], recordsLeft, raiseBy: now + lockMs / 2 };
      // With the wrong deserializer, going on would use up a delivery of every record in turn.
      if (this.#invalid.records.push(record) > 1 || record.deliveryCount > 1)
        this.#invalid.raiseBy = -Infinity;
    }
  }

  #raiseIfDue(now: number): void {
    const invalid = this.#invalid;
    if (!invalid) return;
    const { waiting, isDrained } = this.#fetcher;
    const hasHadTurn = waiting.isEmpty && (isDrained || invalid.recordsLeft <= 0);
    if (!hasHadTurn && now < invalid.raiseBy) return;
    this.#invalid = undefined;
    this.#release(invalid);
    throw invalid.error;
  }

  #release({ records }: Invalid): void {
    for (const record of records) this.#fetcher.acknowledger.acknowledge(record, "release");
  }
}
