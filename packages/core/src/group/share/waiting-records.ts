import { describePartition } from "../../base/describe.ts";
import { KafkaError } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import { ignore, isThenable } from "../../base/waiting.ts";
import type { Settings } from "../../connection/settings.ts";
import { deserializeAll, isInvalid } from "../../fetch/deserialize.ts";
import type { DecodeOptions } from "../../fetch/fetch-options.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";
import type { OffsetRange } from "./acknowledgements.ts";
import type { Acknowledger, Source } from "./acknowledger.ts";
import type { AnyShareRecord } from "./acquired-records.ts";
import type { Pace } from "./pace.ts";
import type { ShareMember } from "./share-member.ts";

/** One partition's records from one reply, whose locks run together. */
interface Run extends Source {
  readonly records: AnyShareRecord[];
  readonly acquiredAt: number;
  /** How many of the first records have been through the deserializers. */
  deserialized: number | "under way";
  readonly errors: Map<AnyShareRecord, KafkaError>;
  /** Why the record after those could not be deserialized, through no fault of its own. It stays, and is tried again. */
  outage?: KafkaError | undefined;
  /** From here on too little of the lock is left to hand a record over. */
  staleAt: number;
  expiresAt: number;
  isRenewing: boolean;
}

export interface Taken {
  records: AnyShareRecord[];
  /** Those that could not be deserialized. */
  invalid: [AnyShareRecord, KafkaError][];
  lockMs: number;
}

/** How much of its lock a record may spend waiting, with renewal and without. */
const staleFraction = 0.1;
const staleFractionWithoutRenewal = 0.5;
/** In lock durations. Records that are kept for ever would in time hold up their whole partition. */
const maxLocksKept = 5;

function rangesOf(records: readonly AnyShareRecord[]): OffsetRange[] {
  const ranges: OffsetRange[] = [];
  for (const { offset } of records) {
    const last = ranges.at(-1);
    if (last && last.lastOffset + 1n === offset) last.lastOffset = offset;
    else ranges.push({ firstOffset: offset, lastOffset: offset });
  }
  return ranges;
}

/**
 * Records that are acquired and not yet handed over. They outlast a loop and their locks are
 * renewed, because a release would cost each a delivery. Nothing is fetched while any wait, so
 * there is at most one reply's worth for each broker.
 */
export class WaitingRecords {
  readonly #settings: Settings;
  readonly #decoding: Parameters<typeof deserializeAll>[1];
  readonly #acknowledger: Acknowledger;
  readonly #pace: Pace;
  readonly #member: ShareMember;
  readonly #stopped: AbortSignal;
  #runs: Run[] = [];

  constructor(
    settings: Settings,
    { key, value, copy, invalidRecords }: DecodeOptions<unknown, unknown>,
    parts: { acknowledger: Acknowledger; pace: Pace; member: ShareMember; stopped: AbortSignal },
  ) {
    this.#settings = settings;
    this.#decoding = { key, value, copy, invalidRecords, passesRejects: true };
    this.#acknowledger = parts.acknowledger;
    this.#pace = parts.pace;
    this.#member = parts.member;
    this.#stopped = parts.stopped;
  }

  get isEmpty(): boolean {
    return this.#runs.length === 0;
  }

  add({ session, place }: Source, records: AnyShareRecord[], lockedAt: number): void {
    if (records.length === 0) return;
    const fraction = session.canRenew ? staleFraction : staleFractionWithoutRenewal;
    this.#runs.push({
      session,
      place,
      records,
      acquiredAt: lockedAt,
      deserialized: 0,
      errors: new Map(),
      staleAt: lockedAt + session.lockMs * fraction,
      expiresAt: lockedAt + session.lockMs,
      isRenewing: false,
    });
    // Those with the fewest deliveries left go first.
    this.#runs.sort(
      (left, right) => right.records[0]!.deliveryCount - left.records[0]!.deliveryCount,
    );
  }

  /** Up to `limit` records of one partition, if they are deserialized and their locks are fresh. */
  take(limit: number): Taken | undefined {
    const { clock } = this.#settings;
    const isFresh = (each: Run): boolean => each.session.isAlive && clock.now() < each.staleAt;
    const run = this.#runs.find(isFresh);
    if (!run) return undefined;
    if (run.deserialized === 0 && !run.outage) this.#deserialize(run, limit);
    const { outage } = run;
    if (outage && run.deserialized === 0) {
      run.outage = undefined;
      throw outage;
    }
    if (run.deserialized === "under way" || !isFresh(run)) return undefined;

    const records = run.records.splice(0, Math.min(limit, run.deserialized));
    run.deserialized -= records.length;
    if (run.records.length === 0) this.#drop(run);
    const taken: Taken = { records: [], invalid: [], lockMs: run.session.lockMs };
    for (const record of records) {
      this.#acknowledger.track(record, run, run.expiresAt);
      const error = run.errors.get(record);
      if (error) taken.invalid.push([record, error]);
      else taken.records.push(record);
    }
    return taken;
  }

  /** Hands over none of these records until the broker has confirmed their locks. */
  recheck(isSuspect: (source: Source) => boolean): void {
    for (const run of this.#runs) if (isSuspect(run)) run.staleAt = -Infinity;
  }

  /** Renews the locks that are due, or gives their records up. Gives when to be called again. */
  keepLocks(): number {
    const now = this.#settings.clock.now();
    for (const run of this.#runs) {
      if (!run.session.isAlive) this.#drop(run);
      else if (now < run.staleAt || run.isRenewing) continue;
      else if (!run.session.canRenew) this.#returnWithSession(run, now);
      else if (now < run.acquiredAt + run.session.lockMs * maxLocksKept) this.#renew(run, now);
      else this.#release(run, unclaimed(run.place, run.records.length, now - run.acquiredAt));
    }
    const dueAt = ({ staleAt, expiresAt }: Run): number => (now < staleAt ? staleAt : expiresAt);
    return Math.min(...this.#runs.filter((run) => !run.isRenewing).map(dueAt));
  }

  /** Closing their sessions releases them. */
  clear(): void {
    this.#runs = [];
  }

  #drop(run: Run): void {
    this.#runs = this.#runs.filter((each) => each !== run);
  }

  /** Only as records are asked for, so that a slow deserializer counts towards the loop's pace. */
  #deserialize(run: Run, limit: number): void {
    const records = run.records.slice(0, limit);
    const keys = records.map(({ key }) => key);
    const finish = (errors: Map<number, KafkaError>): void => {
      for (const [index, record] of records.entries()) {
        // The `copy` option replaces the object.
        const { deliveryCount } = run.records[index]!;
        run.records[index] = Object.assign(record, { deliveryCount });
      }
      run.deserialized = records.length;
      for (const [index, error] of errors) {
        if (isInvalid(error)) run.errors.set(records[index]!, error);
        else {
          // Its key may have been deserialized already.
          Object.assign(records[index]!, { key: keys[index] });
          run.deserialized = index;
          run.outage = error;
        }
      }
    };
    const outcome = deserializeAll(records, this.#decoding, this.#stopped);
    if (!isThenable(outcome)) return finish(outcome);
    run.deserialized = "under way";
    void outcome.then((errors) => {
      finish(errors);
      this.#member.progress.notify();
    });
  }

  #renew(run: Run, askedAt: number): void {
    const { session, place } = run;
    const ranges = rangesOf(run.records);
    const answered = (error: KafkaError | undefined): void => {
      if (!this.#runs.includes(run)) return;
      if (error) return this.#release(run, error);
      run.isRenewing = false;
      run.expiresAt = askedAt + session.lockMs;
      // Counted from the answer, or a slow broker would keep the records from the loop for ever.
      run.staleAt = Math.min(
        this.#settings.clock.now() + session.lockMs * staleFraction,
        askedAt + session.lockMs * staleFractionWithoutRenewal,
      );
    };
    run.isRenewing = true;
    // They travel in one request, so the last one's answer is that of them all.
    for (const range of ranges) {
      session.queue({
        ...range,
        place,
        type: "renew",
        mayBeRefused: askedAt >= run.expiresAt,
        answered: range === ranges.at(-1) ? answered : ignore,
      });
    }
  }

  #release(run: Run, reason: KafkaError): void {
    this.#drop(run);
    this.#pace.overestimated();
    this.#settings.events.warn(reason);
    for (const range of rangesOf(run.records)) this.#acknowledger.send(run, range, "release", true);
  }

  /**
   * Kafka 4.1 cannot renew a lock, but takes back the deliveries of a session that closes. That has
   * to wait for the application, which would otherwise lose the records that it is working on.
   */
  #returnWithSession(run: Run, now: number): void {
    const { session } = run;
    if (!this.#acknowledger.hasLocksIn(session)) {
      this.#runs = this.#runs.filter((each) => each.session !== session);
      this.#acknowledger.restart(session);
    } else if (now >= run.expiresAt) this.#drop(run);
    else return;
    this.#pace.overestimated();
  }
}

function unclaimed(place: TargetPartition, count: number, keptMs: number): KafkaError {
  return new KafkaError(
    "TIMED_OUT",
    `Released ${count} of the records of ${describePartition(place)}, which no loop took within ` +
      `${Math.round(keptMs)} ms. That has used one delivery of each.`,
    placeOf(place),
  );
}
