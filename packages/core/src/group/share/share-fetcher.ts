import { Alarm } from "../../base/clock.ts";
import { groupBy } from "../../base/collections.ts";
import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import { abortable, ignore } from "../../base/waiting.ts";
import type { Broker } from "../../cluster/broker.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { Retrier } from "../../cluster/retry.ts";
import { asReadError } from "../../fetch/recovery.ts";
import { brokerError } from "../../protocol/errors.ts";
import { BatchDecoder } from "../../records/batch-decoder.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";
import type { Acknowledgement, Verdict } from "./acknowledgements.ts";
import { readAcquired, type ShareRecord } from "./acquired-records.ts";
import { ShareMember } from "./share-member.ts";
import type { ShareSettings } from "./share-options.ts";
import { ShareSession } from "./share-session.ts";

type AnyRecord = ShareRecord<unknown, unknown>;

/** A record that a broker has lent, until a verdict on it is given. */
interface Loan {
  session: ShareSession;
  place: TargetPartition;
}

/**
 * Borrows records and returns verdicts. It fetches only for a caller who is waiting, since every
 * record fetched ahead would be locked away from other members while its time ran out.
 */
export class ShareFetcher {
  readonly member: ShareMember;
  /** Runs of one partition's records that the application has not been handed. */
  readonly ready: AnyRecord[][] = [];
  readonly loans = new WeakMap<object, Loan>();
  /** How many callers wait for records. */
  wanted = 0;
  /** Whether a loop is running. Records that arrive without one go straight back. */
  hasLoop = false;
  /** Raised to the application, once. */
  failure: KafkaError | undefined;
  /** Acknowledgements that the broker has not answered, and who waits for them. */
  readonly #unanswered = new Set<Acknowledgement>();
  readonly #flushes = new Set<{ left: Set<Acknowledgement>; error?: KafkaError }>();
  readonly #cluster: Cluster;
  readonly #settings: ShareSettings;
  readonly #decoder: BatchDecoder;
  readonly #sessions = new Map<Broker, ShareSession>();
  readonly #retrier: Retrier;
  readonly #alarm: Alarm;
  /** Brokers, or with `undefined` the leaderless, that wait out a backoff. */
  readonly #retryAt = new Map<Broker | undefined, number>();
  /** One refusal can answer hundreds of verdicts, and is told once. */
  #lastWarning: KafkaError | undefined;
  #isQueued = false;
  #isClosed = false;

  constructor(cluster: Cluster, settings: ShareSettings) {
    const { clock, codecs, maxDecompressedBytes } = cluster.settings;
    this.#cluster = cluster;
    this.#settings = settings;
    this.#decoder = new BatchDecoder(codecs, maxDecompressedBytes);
    this.#retrier = new Retrier(cluster.settings);
    this.#alarm = new Alarm(clock, () => this.changed());
    this.member = new ShareMember(cluster, settings, () => this.changed());
  }

  /** Verdicts of one turn go in one request. */
  changed(): void {
    if (this.#isQueued) return;
    this.#isQueued = true;
    void this.#cluster.settings.clock.nextTask().then(() => {
      this.#isQueued = false;
      this.#schedule();
      this.member.progress.notify();
    });
  }

  /** Does nothing for a record that has had its verdict. `done` hears the broker's answer. */
  settle(
    record: AnyRecord,
    verdict: Verdict,
    done?: (error: KafkaError | undefined) => void,
  ): void {
    const loan = this.loans.get(record);
    if (!loan) return;
    if (verdict !== "renew") this.loans.delete(record);
    this.#queue(loan, record.offset, record.offset, verdict, done);
  }

  releaseReady(): void {
    for (const record of this.ready.splice(0).flat()) this.settle(record, "release");
  }

  /** Waits for the answers to every verdict given so far, and throws the first refusal. */
  async flush(signal: AbortSignal | undefined): Promise<void> {
    const flush: { left: Set<Acknowledgement>; error?: KafkaError } = {
      left: new Set(this.#unanswered),
    };
    this.#flushes.add(flush);
    try {
      while (flush.left.size > 0) await this.member.progress.wait(signal);
    } finally {
      this.#flushes.delete(flush);
    }
    if (flush.error) throw flush.error;
  }

  /** Sends the verdicts that are pending. Ending a session gives back whatever is still on loan. */
  async close(signal: AbortSignal): Promise<void> {
    this.#isClosed = true;
    this.#alarm.clear();
    this.ready.length = 0;
    try {
      await this.flush(signal);
    } finally {
      const sessions = [...this.#sessions.values()];
      const goodbyes = sessions
        .filter((session) => session.canSayGoodbye)
        .map((session) => session.acknowledge(true));
      await abortable(Promise.all(goodbyes), signal).catch(ignore);
      for (const session of sessions) session.end();
    }
  }

  #queue(
    { session, place }: Loan,
    firstOffset: bigint,
    lastOffset: bigint,
    verdict: Verdict,
    done?: (error: KafkaError | undefined) => void,
  ): void {
    const acknowledgement: Acknowledgement = {
      place,
      firstOffset,
      lastOffset,
      verdict,
      settled: (error) => {
        this.#unanswered.delete(acknowledgement);
        // A release that fails has happened all the same, and a gap is nobody's concern.
        const matters = verdict === "accept" || verdict === "reject" ? error : undefined;
        for (const flush of this.#flushes)
          if (flush.left.delete(acknowledgement)) flush.error ??= matters;
        if (matters && matters !== this.#lastWarning)
          this.#cluster.settings.events.warn((this.#lastWarning = matters));
        done?.(error);
        this.changed();
      },
    };
    this.#unanswered.add(acknowledgement);
    session.pending.push(acknowledgement);
    if (session.isEnded) session.end();
    this.changed();
  }

  /** The one place that decides what is sent. */
  #schedule(): void {
    for (const [broker, session] of this.#sessions) {
      if (!session.isAlive) {
        session.end();
        this.#sessions.delete(broker);
      } else if (!session.isBusy && session.pending.length > 0) {
        this.#run(session, () => session.acknowledge(false));
      }
    }
    if (this.#isClosed || this.wanted === 0 || this.ready.length > 0 || this.failure) return;

    const { metadata, settings } = this.#cluster;
    const now = settings.clock.now();
    for (const [broker, retryAt] of this.#retryAt) if (retryAt <= now) this.#retryAt.delete(broker);
    for (const [broker, places] of groupBy(
      this.member.assigned,
      (place) => metadata.leader(place)?.broker,
    )) {
      const retryAt = this.#retryAt.get(broker);
      if (retryAt !== undefined) {
        this.#alarm.ringBy(retryAt);
        continue;
      }
      if (!broker) {
        this.#backOff(broker, metadata.whyNoLeader(places[0]!));
        continue;
      }
      const session =
        this.#sessions.get(broker) ??
        new ShareSession(broker, this.member.memberId, this.#settings);
      this.#sessions.set(broker, session);
      if (!session.isBusy) this.#run(session, () => this.#fetch(session, places));
    }
  }

  #run(session: ShareSession, task: () => Promise<void>): void {
    session.isBusy = true;
    void task().finally(() => {
      session.isBusy = false;
      this.changed();
    });
  }

  async #fetch(session: ShareSession, places: TargetPartition[]): Promise<void> {
    const { broker } = session;
    let problem: KafkaError | undefined;
    try {
      const reply = await session.fetch(places);
      for (const { topicId, partitions } of reply.responses) {
        for (const data of partitions) {
          const place = places.find(
            (each) => each.topicId === topicId && each.partition === data.partitionIndex,
          );
          if (!place) continue;
          if (data.errorCode !== 0) {
            const where = { ...placeOf(place), broker: broker.name };
            const error = asReadError(
              brokerError(data.errorCode, "lend records of", where, data.errorMessage),
            );
            if (!problem || !error.retriable) problem = error;
            continue;
          }
          const { records, verdicts, error, warnings } = await readAcquired(
            place,
            data,
            this.#decoder,
            this.#settings,
          );
          for (const verdict of verdicts) this.#queue({ session, place }, ...verdict);
          for (const warning of warnings) this.#cluster.settings.events.warn(warning);
          for (const record of records) this.loans.set(record, { session, place });
          if (records.length > 0) this.ready.push(records);
          this.failure ??= error;
        }
      }
    } catch (thrown) {
      problem = toKafkaError(thrown);
      session.end();
    }
    if (!this.hasLoop) this.releaseReady();
    if (!problem) this.#retrier.reset();
    else if (!this.#isClosed) this.#backOff(broker, problem);
  }

  #backOff(broker: Broker | undefined, error: KafkaError): void {
    const delayMs = this.#retrier.delayAfter(error);
    if (delayMs === undefined) {
      this.#retrier.reset();
      this.failure ??= error;
    }
    this.#retryAt.set(broker, this.#cluster.settings.clock.now() + (delayMs ?? 0));
    this.member.watch.refresh();
    this.changed();
  }
}
