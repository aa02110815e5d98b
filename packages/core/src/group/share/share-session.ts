import type { Clock } from "../../base/clock.ts";
import { groupBy } from "../../base/grouping.ts";
import { describePartition } from "../../base/describe.ts";
import { KafkaError, toKafkaError } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import type { Broker } from "../../cluster/broker.ts";
import { omitted } from "../../cluster/outcome.ts";
import type { Connection } from "../../connection/connection.ts";
import { brokerError } from "../../protocol/errors.ts";
import { ShareAcknowledge } from "../../protocol/generated/share-acknowledge.ts";
import { ShareFetch, type ShareFetchResponse } from "../../protocol/generated/share-fetch.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";
import {
  covers,
  idOf,
  isSamePlace,
  lockLost,
  takeForOneRequest,
  toAcknowledgedTopics,
  type Acknowledgement,
  type OffsetRange,
} from "./acknowledgements.ts";
import type { FetchPlan } from "./fetch-rounds.ts";
import type { ShareSettings } from "./share-options.ts";

const finalEpoch = -1;
const recordLimitMode = 1;
const renewal = { needs: { version: 2, feature: "Renewing a lock" } };
/** Kafka's default, which stands until a broker has said otherwise. */
const defaultLockMs = 30_000;
/** How long a broker may keep the loop from the others. */
const overdueAfterMs = 2000;

type Places = Map<string, TargetPartition>;

const byTopicId = (from: Places, unless: Places): [string, TargetPartition[]][] => [
  ...groupBy(
    [...from].filter(([id]) => !unless.has(id)).map(([, place]) => place),
    (place) => place.topicId,
  ),
];

/**
 * A broker that has an authorizer fails a whole request that names a deleted topic. By then it has
 * moved the session to its next epoch, so the other topics' records need not lose their locks.
 */
const mayNameDeletedTopic = (thrown: unknown): thrown is KafkaError & { errorCode: number } =>
  thrown instanceof KafkaError && thrown.code === "UNKNOWN_SERVER_ERROR";

function refuse(acknowledgements: Acknowledgement[]): void {
  for (const [place, ofPlace] of groupBy(acknowledgements, (each) => each.place)) {
    const error = lockLost(place);
    for (const each of ofPlace) each.answered(error);
  }
}

/**
 * A member's session with one broker. It lives as long as its connection: when either ends, the
 * broker releases what was acquired. Requests go one at a time, as each has the next epoch.
 */
export class ShareSession {
  readonly broker: Broker;
  readonly #member: { groupId: string; memberId: string };
  readonly #settings: ShareSettings;
  readonly #clock: Clock;
  /** At most one for each acquired offset, and the renewals that callers wait for. */
  #pending: Acknowledgement[] = [];
  #connection: Connection | undefined;
  #epoch = 0;
  #places: Places = new Map();
  #lockMs = defaultLockMs;
  #request: { isFetch: boolean; overdueAt: number } | undefined;
  #phase: "open" | "restarting" | "ended" = "open";

  constructor(broker: Broker, memberId: string, settings: ShareSettings, clock: Clock) {
    this.broker = broker;
    this.#member = { groupId: settings.group, memberId };
    this.#settings = settings;
    this.#clock = clock;
  }

  get isAlive(): boolean {
    return this.#phase !== "ended" && !this.#connection?.pipeline.ending;
  }

  /** Whether the broker knows of the session, or is about to. */
  get isOpened(): boolean {
    return this.#epoch > 0;
  }

  /** The request that is under way, and when the broker starts to count as unresponsive. */
  get request(): { readonly isFetch: boolean; readonly overdueAt: number } | undefined {
    return this.#request;
  }

  get hasWork(): boolean {
    return this.#pending.length > 0 || this.#phase === "restarting";
  }

  get hasOnlyReleases(): boolean {
    const isRelease = ({ type, mayBeRefused }: Acknowledgement): boolean =>
      type === "release" && !mayBeRefused;
    return this.#phase === "open" && this.#pending.every(isRelease);
  }

  /** The group's lock duration. */
  get lockMs(): number {
    return this.#lockMs;
  }

  /** From Kafka 4.2. */
  get canRenew(): boolean {
    return this.#connection!.versions.choose(ShareAcknowledge, renewal) >= 0;
  }

  whyNoRenewal(): Promise<KafkaError> {
    return this.#connection!.versions.explain(ShareAcknowledge, renewal, this.broker.name);
  }

  /** Ending a session releases records only of the partitions that it last fetched from. */
  includes(place: TargetPartition): boolean {
    return this.#places.has(idOf(place));
  }

  connect(): Promise<void> {
    return this.#during(false, 0, async () => {
      this.#connection = await this.broker.connect(this);
    });
  }

  /** Gives `read` the reply and the time of its locks. No other request goes until that is done. */
  fetch(
    { places, maxRecords, waitMs }: FetchPlan,
    read: (reply: ShareFetchResponse, lockedAt: number) => Promise<void>,
  ): Promise<void> {
    const { minBytes, maxBytes } = this.#settings;
    // Acknowledgements wait behind a poll while their locks run.
    const maxWaitMs = Math.min(waitMs, Math.ceil(this.#lockMs / 5));
    const wanted = new Map(places.map((place) => [idOf(place), place]));
    const body = {
      ...this.#member,
      shareSessionEpoch: this.#nextEpoch(),
      minBytes,
      maxBytes,
      maxWaitMs,
      maxRecords,
      batchSize: maxRecords,
      shareAcquireMode: recordLimitMode,
      topics: byTopicId(wanted, this.#places).map(([topicId, group]) => ({
        topicId,
        partitions: group.map(({ partition }) => ({ partitionIndex: partition })),
      })),
      forgottenTopicsData: byTopicId(this.#places, wanted).map(([topicId, group]) => ({
        topicId,
        partitions: group.map(({ partition }) => partition),
      })),
    };
    this.#places = wanted;
    return this.#during(true, maxWaitMs, async () => {
      const answeredBy = this.#clock.now() + maxWaitMs;
      const reply = await this.broker.send(ShareFetch, body, {
        lane: this,
        waitMs: maxWaitMs,
        needs: { version: 1, feature: "A share group" },
      });
      const where = { broker: this.broker.name };
      if (reply.errorCode !== 0)
        throw brokerError(reply.errorCode, "acquire records", where, reply.errorMessage);
      if (reply.acquisitionLockTimeoutMs > 0) this.#lockMs = reply.acquisitionLockTimeoutMs;
      // A reply that came late, as to a process that was frozen, has had its locks running.
      await read(reply, Math.min(this.#clock.now(), answeredBy));
    });
  }

  queue(acknowledgement: Acknowledgement): void {
    if (this.#phase === "open") this.#pending.push(acknowledgement);
    else refuse([acknowledgement]);
  }

  /** For offsets that were acquired anew: the broker would apply what is pending to the new delivery. */
  supersede(place: TargetPartition, ranges: readonly OffsetRange[]): void {
    const isStale = (each: Acknowledgement): boolean =>
      isSamePlace(each.place, place) && covers(ranges, each.firstOffset);
    const stale = this.#pending.filter(isStale);
    this.#pending = this.#pending.filter((each) => !isStale(each));
    refuse(stale);
  }

  /** After what is pending, closes the session at the broker. The next fetch opens another. */
  restart(): void {
    if (this.#phase === "open" && this.isOpened) this.#phase = "restarting";
  }

  /** Sends one request's worth. Never rejects: each outcome goes to its acknowledgement. */
  async sendPending(): Promise<void> {
    const sent = takeForOneRequest(this.#pending);
    const topics = [...groupBy(sent, ({ place }) => place.topicId).values()];
    const answers = new Map<TargetPartition, KafkaError | undefined>();
    let failure: KafkaError | undefined;
    await this.#during(false, 0, async () => {
      try {
        await this.#acknowledge(sent, answers);
      } catch (thrown) {
        if (sent.length === 0 || !mayNameDeletedTopic(thrown)) throw thrown;
        // Nothing was applied, so each topic can go again by itself.
        for (const ofTopic of topics) {
          await this.#acknowledge(ofTopic, answers).catch((error: unknown) => {
            if (!mayNameDeletedTopic(error)) throw error;
            for (const { place } of ofTopic) answers.set(place, this.#refusal(place, error));
          });
        }
      }
    }).catch((thrown: unknown) => {
      failure = toKafkaError(thrown);
      this.end();
    });
    for (const each of sent)
      each.answered(answers.has(each.place) ? answers.get(each.place) : failure);
  }

  end(): void {
    this.#phase = "ended";
    this.broker.disconnect(this);
    refuse(this.#pending.splice(0));
  }

  /** With nothing to send, it closes the session. Puts each partition's outcome in `answers`. */
  async #acknowledge(
    sent: Acknowledgement[],
    answers: Map<TargetPartition, KafkaError | undefined>,
  ): Promise<void> {
    const isFinal = sent.length === 0;
    const reply = await this.#connection!.send(ShareAcknowledge, {
      ...this.#member,
      shareSessionEpoch: isFinal ? finalEpoch : this.#nextEpoch(),
      isRenewAck: sent[0]?.type === "renew",
      topics: toAcknowledgedTopics(sent),
    });
    const where = { broker: this.broker.name };
    if (reply.errorCode !== 0)
      throw brokerError(reply.errorCode, "take acknowledgements", where, reply.errorMessage);
    if (isFinal && this.#phase === "restarting") {
      this.#phase = "open";
      this.#epoch = 0;
      this.#places = new Map();
    }

    const byId = new Map(
      reply.responses.flatMap(({ topicId, partitions }) =>
        partitions.map((answer) => [idOf({ topicId, partition: answer.partitionIndex }), answer]),
      ),
    );
    for (const place of new Set(sent.map((each) => each.place))) {
      const answer = byId.get(idOf(place));
      if (!answer) answers.set(place, omitted(this.broker, describePartition(place)));
      else answers.set(place, answer.errorCode ? this.#refusal(place, answer) : undefined);
    }
  }

  #refusal(
    place: TargetPartition,
    { errorCode, errorMessage }: { errorCode: number; errorMessage?: string | null },
  ): KafkaError {
    const where = { broker: this.broker.name, ...placeOf(place) };
    return brokerError(errorCode, "take acknowledgements for", where, errorMessage);
  }

  /** A request that fails leaves the epoch unknown, and so ends the session. */
  async #during<T>(isFetch: boolean, waitMs: number, task: () => Promise<T>): Promise<T> {
    this.#request = { isFetch, overdueAt: this.#clock.now() + waitMs + overdueAfterMs };
    try {
      return await task();
    } catch (thrown) {
      if (!mayNameDeletedTopic(thrown)) this.end();
      throw thrown;
    } finally {
      this.#request = undefined;
    }
  }

  #nextEpoch(): number {
    const epoch = this.#epoch;
    this.#epoch = epoch === 0x7fffffff ? 1 : epoch + 1;
    return epoch;
  }
}
