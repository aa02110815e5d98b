import type { KafkaError } from "../../base/kafka-error.ts";
import type { Settings } from "../../connection/settings.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";
import {
  covers,
  isSamePlace,
  lockLost,
  type Acknowledgement,
  type AcknowledgeType,
  type OffsetRange,
} from "./acknowledgements.ts";
import type { AnyShareRecord } from "./acquired-records.ts";
import type { ShareMember } from "./share-member.ts";
import type { ShareSession } from "./share-session.ts";

/** Where records were acquired. */
export interface Source {
  readonly session: ShareSession;
  readonly place: TargetPartition;
}

/** A record that the application has, and has not acknowledged. */
interface Delivery extends Source {
  readonly offset: bigint;
  expiresAt: number;
}

interface Flush {
  left: Set<Acknowledgement>;
  error: KafkaError | undefined;
}

type Answered = Acknowledgement["answered"];

/** In the last of this part of its lock, a record's acknowledgement may arrive too late. */
const lateFraction = 0.1;

/** Follows each record from when it is handed over until the broker has taken its acknowledgement. */
export class Acknowledger {
  readonly #settings: Settings;
  readonly #member: ShareMember;
  readonly #changed: () => void;
  readonly #refused: (place: TargetPartition) => void;
  readonly #deliveries = new WeakMap<object, Delivery>();
  /** Those whose locks may still hold. The broker limits how many locks a partition has. */
  readonly #locked = new Set<Delivery>();
  readonly #acknowledgedLate = new WeakSet<object>();
  readonly #unanswered = new Set<Acknowledgement>();
  readonly #flushes = new Set<Flush>();
  /** The first refusal that no `flush` has been told of. */
  #unreported: KafkaError | undefined;
  /** One refusal can answer hundreds of acknowledgements, and is looked into and warned of once. */
  readonly #deletionChecks = new WeakMap<KafkaError, Promise<boolean>>();
  readonly #warned = new WeakSet<KafkaError>();

  constructor(
    settings: Settings,
    member: ShareMember,
    hooks: { changed: () => void; refused: (place: TargetPartition) => void },
  ) {
    this.#settings = settings;
    this.#member = member;
    this.#changed = hooks.changed;
    this.#refused = hooks.refused;
  }

  track(record: AnyShareRecord, { session, place }: Source, expiresAt: number): void {
    const delivery = { session, place, offset: record.offset, expiresAt };
    this.#deliveries.set(record, delivery);
    this.#locked.add(delivery);
  }

  /** `undefined` once the record has been acknowledged. */
  deliveryOf(record: AnyShareRecord): Readonly<Delivery> | undefined {
    return this.#deliveries.get(record);
  }

  /** Whether the record's lock has run out, or had when it was acknowledged. */
  hasOutlivedLock(record: AnyShareRecord): boolean {
    const delivery = this.#deliveries.get(record);
    if (!delivery) return this.#acknowledgedLate.has(record);
    return this.#settings.clock.now() >= delivery.expiresAt;
  }

  /** Whether ending the session would take a record away from the application. */
  hasLocksIn(session: ShareSession): boolean {
    const now = this.#settings.clock.now();
    return [...this.#locked].some((each) => each.session === session && each.expiresAt > now);
  }

  /** Does nothing for a record that has been acknowledged. */
  acknowledge(record: AnyShareRecord, type: "accept" | "release" | "reject"): void {
    const delivery = this.#deliveries.get(record);
    if (!delivery) return;
    if (this.hasOutlivedLock(record)) this.#acknowledgedLate.add(record);
    this.#deliveries.delete(record);
    this.#sendFor(delivery, type);
    this.#locked.delete(delivery);
  }

  renew(record: AnyShareRecord, answered: Answered): void {
    const delivery = this.#deliveries.get(record)!;
    const askedAt = this.#settings.clock.now();
    this.#sendFor(delivery, "renew", (error) => {
      if (!error) delivery.expiresAt = askedAt + delivery.session.lockMs;
      answered(error);
    });
  }

  /** For offsets that the application has not been handed. */
  send(source: Source, range: OffsetRange, type: AcknowledgeType, mayBeRefused = false): void {
    source.session.queue(this.#create(source.place, range, type, mayBeRefused));
  }

  /** Offsets that are acquired anew have lost the locks of their earlier deliveries. */
  supersede({ session, place }: Source, ranges: readonly OffsetRange[]): void {
    const longAgo = this.#settings.clock.now() - session.lockMs;
    for (const each of this.#locked) {
      if (
        each.expiresAt < longAgo ||
        (isSamePlace(each.place, place) && covers(ranges, each.offset))
      )
        this.#locked.delete(each);
    }
    session.supersede(place, ranges);
  }

  /** Closes the session at the broker, and with it every lock that it has. */
  restart(session: ShareSession): void {
    for (const each of this.#locked) {
      if (each.session !== session) continue;
      if (!session.includes(each.place)) this.#sendFor(each, "release");
      this.#locked.delete(each);
    }
    session.restart();
    this.#changed();
  }

  /** Waits for every answer that is due, and throws the first refusal since the last flush. */
  async flush(signal: AbortSignal | undefined): Promise<void> {
    const earlier = this.#unreported;
    this.#unreported = undefined;
    const refusal = await this.drain(signal, earlier);
    if (refusal) throw refusal;
  }

  /** Waits for every answer that is due, and gives `earlier` or else the first refusal among them. */
  async drain(
    signal: AbortSignal | undefined,
    earlier?: KafkaError,
  ): Promise<KafkaError | undefined> {
    const flush: Flush = { left: new Set(this.#unanswered), error: earlier };
    this.#flushes.add(flush);
    try {
      while (flush.left.size > 0) await this.#member.progress.wait(signal);
      return flush.error;
    } catch (thrown) {
      this.#unreported ??= flush.error;
      throw thrown;
    } finally {
      this.#flushes.delete(flush);
    }
  }

  #sendFor(delivery: Delivery, type: AcknowledgeType, answered?: Answered): void {
    const { session, place, offset, expiresAt } = delivery;
    const isLate = this.#settings.clock.now() > expiresAt - session.lockMs * lateFraction;
    const range = { firstOffset: offset, lastOffset: offset };
    const acknowledgement = this.#create(place, range, type, isLate, answered);
    if (this.#locked.has(delivery)) session.queue(acknowledgement);
    else acknowledgement.answered(lockLost(place));
  }

  #create(
    place: TargetPartition,
    { firstOffset, lastOffset }: OffsetRange,
    type: AcknowledgeType,
    mayBeRefused: boolean,
    answered?: Answered,
  ): Acknowledgement {
    const conclude: Answered = (error) => {
      this.#conclude(acknowledgement, error);
      answered?.(error);
    };
    const acknowledgement: Acknowledgement = {
      place,
      firstOffset,
      lastOffset,
      type,
      mayBeRefused,
      answered: (error) => {
        if (!error) return conclude(undefined);
        void this.#isDueToDeletion(place, error).then((isDeleted) =>
          conclude(isDeleted ? undefined : error),
        );
      },
    };
    this.#unanswered.add(acknowledgement);
    this.#changed();
    return acknowledgement;
  }

  /** A deleted topic's records will not come again, so there is nothing to tell their handlers. */
  #isDueToDeletion(place: TargetPartition, error: KafkaError): Promise<boolean> {
    let check = this.#deletionChecks.get(error);
    if (!check) {
      this.#refused(place);
      check = this.#member.isDueToDeletion(place, error);
      this.#deletionChecks.set(error, check);
    }
    return check;
  }

  #conclude(acknowledgement: Acknowledgement, error: KafkaError | undefined): void {
    const { type } = acknowledgement;
    this.#unanswered.delete(acknowledgement);
    // A release that fails has happened all the same, and a gap is nobody's concern.
    const refusal = type === "accept" || type === "reject" ? error : undefined;
    let isAwaited = false;
    for (const flush of this.#flushes) {
      if (!flush.left.delete(acknowledgement)) continue;
      flush.error ??= refusal;
      isAwaited = true;
    }
    if (!isAwaited) this.#unreported ??= refusal;
    if (refusal && !this.#warned.has(refusal)) {
      this.#warned.add(refusal);
      this.#settings.events.warn(refusal);
    }
    this.#changed();
  }
}
