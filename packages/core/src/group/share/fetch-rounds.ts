import type { KafkaError } from "../../base/kafka-error.ts";
import type { Broker } from "../../cluster/broker.ts";
import { Retrier } from "../../cluster/retry.ts";
import type { Settings } from "../../connection/settings.ts";
import type { ShareFetchResponseAcquiredRecords } from "../../protocol/generated/share-fetch.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";
import { idOf } from "./acknowledgements.ts";
import type { LoopUnit } from "./pace.ts";

export interface FetchPlan {
  broker: Broker;
  places: TargetPartition[];
  maxRecords: number;
  waitMs: number;
}

/** A partition whose leader is answering. One that `isBusy` keeps its turn. */
export interface Reachable {
  place: TargetPartition;
  broker: Broker;
  isBusy: boolean;
}

/** By `idOf` their partition. */
export type AcquiredRanges = Map<string, readonly ShareFetchResponseAcquiredRecords[]>;

interface PartitionState {
  /** Whether it has yet to have its turn in this round. */
  isDue: boolean;
  /** A broker gives the lowest offsets first, so after "new" records no released ones were left. */
  found: "unknown" | "new" | "redelivered";
  /** When it was found empty, unless it has had records since. */
  emptyAt: number | undefined;
  retrier: Retrier;
  retryAt: number;
}

/** While other partitions have records, an empty one is asked this often. */
const emptyForMs = 100;
/** With nothing to do and several brokers, a round of polls takes this long, at `minPollMs` or more each. */
const idleRoundMs = 150;
const minPollMs = 25;
const maxEarlyReplies = 100;

/**
 * Chooses each fetch. Polls of several brokers could each acquire a record where the loop wants
 * one, so there is one fetch at a time, and the partitions take turns.
 */
export class FetchRounds {
  readonly #settings: Settings;
  readonly #maxWaitMs: number;
  /** Where rounds start, so that workers that each take one job do not all ask the same partition. */
  readonly #start: number;
  #states = new Map<string, PartitionState>();
  #earlyReplies = 0;

  constructor(settings: Settings, maxWaitMs: number) {
    this.#settings = settings;
    this.#maxWaitMs = maxWaitMs;
    this.#start = settings.random();
  }

  /** Whether every partition was empty when it was last asked. */
  get isDrained(): boolean {
    return [...this.#states.values()].every(({ emptyAt }) => emptyAt !== undefined);
  }

  assign(places: readonly TargetPartition[]): void {
    this.#states = new Map(places.map((place) => [idOf(place), this.#stateOf(place)]));
  }

  retryAt(place: TargetPartition): number {
    return this.#stateOf(place).retryAt;
  }

  /** Leaves the partitions out for a while. Gives false if `error` is final. */
  backOff(places: readonly TargetPartition[], error: KafkaError): boolean {
    const { retrier } = this.#stateOf(places[0]!);
    const delayMs = retrier.delayAfter(error);
    if (delayMs === undefined) retrier.reset();
    const retryAt = this.#settings.clock.now() + (delayMs ?? this.#settings.retry.backoffMs);
    for (const place of places) this.#stateOf(place).retryAt = retryAt;
    return delayMs !== undefined;
  }

  next(reachable: readonly Reachable[], unit: LoopUnit, limit: number): FetchPlan | undefined {
    const start = Math.floor(this.#start * reachable.length);
    const all = [...reachable.slice(start), ...reachable.slice(0, start)].map((each) => ({
      ...each,
      state: this.#stateOf(each.place),
    }));
    const isIdle = all.every(({ state }) => state.emptyAt !== undefined);
    if (!all.some(({ state }) => state.isDue)) {
      const askedBefore = this.#settings.clock.now() - emptyForMs;
      for (const { state } of all)
        state.isDue = isIdle || state.emptyAt === undefined || state.emptyAt <= askedBefore;
    }
    const first = all.find(({ state, isBusy }) => state.isDue && !isBusy);
    if (!first) return undefined;

    const { broker } = first;
    const isNew = ({ state }: typeof first): boolean => state.found === "new";
    const hasRecords = ({ state }: typeof first): boolean =>
      state.found !== "unknown" && state.emptyAt === undefined;
    let chosen = all.filter((each) => each.broker === broker && (isIdle || each.state.isDue));
    if (unit === "batch")
      chosen = hasRecords(first) ? [first] : chosen.filter((each) => !hasRecords(each));
    else if (!isIdle && limit > 1) chosen = chosen.filter((each) => isNew(each) === isNew(first));
    // A batch is of one partition, so a second's records would be fetched ahead. And a record that
    // was released may have been fetched ahead before, which must not happen to it over and over.
    const mayTakeMany = unit === "batch" ? chosen.length === 1 : chosen.every(isNew);

    let waitMs = 0;
    if (chosen.length === all.length) waitMs = this.#maxWaitMs;
    else if (isIdle) waitMs = this.#pollMs(new Set(all.map((each) => each.broker)).size);
    const places = chosen.map(({ place }) => place);
    return { broker, places, maxRecords: mayTakeMany ? limit : 1, waitMs };
  }

  /** `plan.places` leaves out the partitions that had errors. */
  answered(plan: FetchPlan, acquired: AcquiredRanges, tookMs: number): void {
    let count = 0;
    for (const { firstOffset, lastOffset } of [...acquired.values()].flat())
      count += Number(lastOffset - firstOffset) + 1;
    // A poll that ends early with nothing has passed over aborted records, and more may follow.
    const isEarly = count === 0 && tookMs < plan.waitMs / 2;
    this.#earlyReplies = isEarly ? (this.#earlyReplies + 1) % maxEarlyReplies : 0;

    for (const place of plan.places) {
      const state = this.#stateOf(place);
      const last = acquired.get(idOf(place))?.at(-1);
      state.retrier.reset();
      if (last) {
        state.found = last.deliveryCount > 1 ? "redelivered" : "new";
        state.emptyAt = undefined;
        state.isDue = false;
      } else if (count < plan.maxRecords) {
        state.emptyAt = this.#settings.clock.now();
        state.isDue = this.#earlyReplies > 0;
      }
    }
  }

  #pollMs(brokerCount: number): number {
    return Math.min(this.#maxWaitMs, Math.max(minPollMs, Math.ceil(idleRoundMs / brokerCount)));
  }

  /** A partition that is no longer assigned gets a state that nothing keeps. */
  #stateOf(place: TargetPartition): PartitionState {
    return (
      this.#states.get(idOf(place)) ?? {
        isDue: true,
        found: "unknown",
        emptyAt: undefined,
        retrier: new Retrier(this.#settings),
        retryAt: 0,
      }
    );
  }
}
