import { Alarm } from "../../base/clock.ts";
import { groupBy } from "../../base/grouping.ts";
import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import { ignore } from "../../base/waiting.ts";
import type { Broker } from "../../cluster/broker.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { asReadError } from "../../fetch/brokers/recovery.ts";
import { brokerError } from "../../protocol/errors.ts";
import type { ShareFetchResponse } from "../../protocol/generated/share-fetch.ts";
import { BatchDecoder } from "../../records/batch-decoder.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";
import { idOf, isSamePlace } from "./acknowledgements.ts";
import { Acknowledger } from "./acknowledger.ts";
import { readAcquired } from "./acquired-records.ts";
import {
  FetchRounds,
  type AcquiredRanges,
  type FetchPlan,
  type Reachable,
} from "./fetch-rounds.ts";
import { Pace, type LoopUnit } from "./pace.ts";
import { ShareMember } from "./share-member.ts";
import type { ShareSettings } from "./share-options.ts";
import { ShareSession } from "./share-session.ts";
import { WaitingRecords } from "./waiting-records.ts";

/** Owns the sessions, and sends their requests. It fetches only while a loop waits and no record does. */
export class ShareFetcher {
  readonly member: ShareMember;
  readonly acknowledger: Acknowledger;
  readonly waiting: WaitingRecords;
  readonly pace: Pace;
  readonly #cluster: Cluster;
  readonly #settings: ShareSettings;
  readonly #decoder: BatchDecoder;
  readonly #rounds: FetchRounds;
  readonly #sessions = new Map<Broker, ShareSession>();
  readonly #alarm: Alarm;
  /** What a loop is waiting for, if one is. */
  #wanted: LoopUnit | undefined;
  #failure: KafkaError | undefined;
  #isQueued = false;
  #isClosed = false;

  constructor(cluster: Cluster, settings: ShareSettings) {
    const { clock, codecs, maxDecompressedBytes } = cluster.settings;
    const changed = (): void => this.#changed();
    this.#cluster = cluster;
    this.#settings = settings;
    this.#decoder = new BatchDecoder(codecs, maxDecompressedBytes);
    this.#rounds = new FetchRounds(cluster.settings, settings.maxWaitMs);
    this.#alarm = new Alarm(clock, changed);
    this.pace = new Pace(settings);
    this.member = new ShareMember(cluster, settings, () => this.#reassigned());
    this.acknowledger = new Acknowledger(cluster.settings, this.member, {
      changed,
      refused: (place) => this.waiting.recheck((source) => isSamePlace(source.place, place)),
    });
    this.waiting = new WaitingRecords(cluster.settings, settings, {
      acknowledger: this.acknowledger,
      pace: this.pace,
      member: this.member,
      stopped: cluster.client.closed,
    });
  }

  /** Whether every partition was empty when it was last asked. */
  get isDrained(): boolean {
    return this.#rounds.isDrained;
  }

  /** An error to raise to the application, once. */
  takeFailure(): KafkaError | undefined {
    const failure = this.#failure;
    this.#failure = undefined;
    return failure;
  }

  /** Asks for records, until anything changes. */
  async demand(unit: LoopUnit, signal: AbortSignal | undefined): Promise<void> {
    this.#wanted = unit;
    try {
      const woken = this.member.progress.wait(signal);
      this.#schedule();
      await woken;
    } finally {
      this.#wanted = undefined;
    }
  }

  /** Sends the acknowledgements that are pending, and closes the sessions, which releases the rest. */
  async close(signal: AbortSignal): Promise<void> {
    this.#isClosed = true;
    this.waiting.clear();
    try {
      const refusal = await this.acknowledger.drain(signal);
      for (const session of this.#sessions.values()) this.acknowledger.restart(session);
      await this.#untilQuiet(signal).catch(ignore);
      if (refusal) throw refusal;
    } finally {
      this.#alarm.clear();
      for (const session of this.#sessions.values()) session.end();
      this.#sessions.clear();
    }
  }

  /** A poll outlives its connection, and would go on to acquire a record for a member that has gone. */
  async #untilQuiet(signal: AbortSignal): Promise<void> {
    const { clock } = this.#cluster.settings;
    const isActive = ({ isAlive, isOpened, request, hasWork }: ShareSession): boolean =>
      isAlive && isOpened && (request ? clock.now() < request.overdueAt : hasWork);
    while ([...this.#sessions.values()].some(isActive)) await this.member.progress.wait(signal);
  }

  #reassigned(): void {
    const { metadata } = this.#cluster;
    this.#rounds.assign(this.member.assigned);
    this.waiting.recheck(({ session, place }) => {
      const leader = metadata.leader(place);
      return leader?.broker !== session.broker || leader.topicId !== place.topicId;
    });
    this.#changed();
  }

  /** Acknowledgements of one turn go in one request. */
  #changed(): void {
    if (this.#isQueued) return;
    this.#isQueued = true;
    void this.#cluster.settings.clock.nextTask().then(() => {
      this.#isQueued = false;
      this.#advance();
    });
  }

  /** A loop that is waiting looks at what has changed before anything more is fetched for it. */
  #advance(): void {
    this.#wanted = undefined;
    this.#schedule();
    this.member.progress.notify();
  }

  /** The one place that decides what is sent. */
  #schedule(): void {
    const now = this.#cluster.settings.clock.now();
    this.#alarm.ringBy(this.waiting.keepLocks());
    let isFetching = false;
    for (const [broker, session] of this.#sessions) {
      const { request } = session;
      if (session.isAlive) {
        isFetching ||= request !== undefined && request.isFetch && now < request.overdueAt;
        continue;
      }
      session.end();
      this.#sessions.delete(broker);
    }
    const unit = this.#wanted;
    if (unit && !isFetching && !this.#isClosed && !this.#failure && this.waiting.isEmpty) {
      const plan = this.#rounds.next(this.#reachable(unit, now), unit, this.pace.limitFor(unit));
      if (plan) this.#follow(this.#fetch(plan));
    }
    for (const session of this.#sessions.values()) {
      if (!session.request && session.hasWork) this.#follow(session.sendPending());
      const overdueAt = session.request?.overdueAt ?? now;
      if (overdueAt > now) this.#alarm.ringBy(overdueAt);
    }
  }

  #follow(request: Promise<void>): void {
    void request.then(() => this.#advance());
  }

  /** Opens the sessions that are missing, and sets the alarm for partitions that wait out a backoff. */
  #reachable(unit: LoopUnit, now: number): Reachable[] {
    const { metadata, settings } = this.#cluster;
    const ready = this.member.assigned.filter((place) => {
      const retryAt = this.#rounds.retryAt(place);
      if (retryAt > now) this.#alarm.ringBy(retryAt);
      return retryAt <= now;
    });
    return [...groupBy(ready, (place) => metadata.leader(place)?.broker)].flatMap(
      ([broker, places]) => {
        if (!broker) {
          for (const place of places) this.#backOff([place], metadata.whyNoLeader(place));
          return [];
        }
        let session = this.#sessions.get(broker);
        if (!session) {
          session = new ShareSession(broker, this.member.memberId, this.#settings, settings.clock);
          this.#sessions.set(broker, session);
          this.#follow(session.connect().catch((thrown: unknown) => this.#backOff(places, thrown)));
        }
        const { request } = session;
        if (request && now >= request.overdueAt) return [];
        // One fetch passes a release, or the record would come straight back, ahead of all others.
        const mayPass = unit === "record" && this.pace.isUnderWay && session.hasOnlyReleases;
        const isBusy = request !== undefined || (session.hasWork && !mayPass);
        return places.map((place) => ({ place, broker, isBusy }));
      },
    );
  }

  async #fetch(planned: FetchPlan): Promise<void> {
    const { clock } = this.#cluster.settings;
    const session = this.#sessions.get(planned.broker)!;
    const plan = session.hasWork ? { ...planned, waitMs: 0 } : planned;
    const sentAt = clock.now();
    try {
      await session.fetch(plan, async (reply, lockedAt) => {
        const tookMs = clock.now() - sentAt;
        const { places, acquired } = await this.#read(session, plan.places, reply, lockedAt);
        this.#rounds.answered({ ...plan, places }, acquired, tookMs);
      });
    } catch (thrown) {
      this.#backOff(plan.places, thrown);
    }
  }

  /** Gives the partitions that had no error, and the offsets that were acquired. */
  async #read(
    session: ShareSession,
    asked: TargetPartition[],
    reply: ShareFetchResponse,
    lockedAt: number,
  ): Promise<{ places: TargetPartition[]; acquired: AcquiredRanges }> {
    const places = new Map(asked.map((place) => [idOf(place), place]));
    const acquired: AcquiredRanges = new Map();
    for (const { topicId, partitions } of reply.responses) {
      for (const data of partitions) {
        const id = idOf({ topicId, partition: data.partitionIndex });
        const place = places.get(id);
        if (!place) continue;
        if (data.errorCode !== 0) {
          const where = { ...placeOf(place), broker: session.broker.name };
          const error = brokerError(data.errorCode, "acquire records of", where, data.errorMessage);
          places.delete(id);
          this.#backOff([place], error);
          continue;
        }
        if (data.acquiredRecords.length === 0) continue;
        const source = { session, place };
        acquired.set(id, data.acquiredRecords);
        const { records, others, error } = await readAcquired(place, data, this.#decoder);
        this.acknowledger.supersede(source, data.acquiredRecords);
        for (const range of others) this.acknowledger.send(source, range, range.type);
        if (!this.#isClosed) this.waiting.add(source, records, lockedAt);
        this.#failure ??= error;
      }
    }
    return { places: [...places.values()], acquired };
  }

  #backOff(places: TargetPartition[], thrown: unknown): void {
    if (this.#isClosed) return;
    const error = asReadError(toKafkaError(thrown));
    this.member.watch.refresh();
    this.#changed();
    if (this.#rounds.backOff(places, error)) return;
    void this.member.isDueToDeletion(places[0]!, error).then((isDeleted) => {
      if (!isDeleted) this.#failure ??= error;
      this.#changed();
    });
  }
}
