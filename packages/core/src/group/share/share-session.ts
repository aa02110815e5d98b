import { groupBy } from "../../base/collections.ts";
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
import { toAcknowledgedTopics, type Acknowledgement } from "./acknowledgements.ts";
import type { ShareSettings } from "./share-options.ts";

const finalEpoch = -1;
const recordLimitMode = 1;

const idOf = (topicId: string, partition: number): string => `${topicId} ${partition}`;

function lockLost(): KafkaError {
  return new KafkaError(
    "INVALID_RECORD_STATE",
    "The session with the broker ended before a record was acknowledged, so the record will be delivered again.",
  );
}

/**
 * A member's session with one broker. It lives as long as its connection: when either ends, the
 * broker takes back every record that it lent. Requests go one at a time, as each has the next epoch.
 */
export class ShareSession {
  readonly broker: Broker;
  pending: Acknowledgement[] = [];
  isBusy = false;
  isEnded = false;
  readonly #member: { groupId: string; memberId: string };
  readonly #settings: ShareSettings;
  #connection: Connection | undefined;
  #epoch = 0;
  #held = new Map<string, TargetPartition>();

  constructor(broker: Broker, memberId: string, settings: ShareSettings) {
    this.broker = broker;
    this.#member = { groupId: settings.group, memberId };
    this.#settings = settings;
  }

  get isAlive(): boolean {
    return !this.isEnded && !this.#connection?.pipeline.ending;
  }

  async fetch(places: TargetPartition[]): Promise<ShareFetchResponse> {
    const { maxRecords, minBytes, maxBytes, maxWaitMs } = this.#settings;
    const wanted = new Map(places.map((place) => [idOf(place.topicId, place.partition), place]));
    const byId = (
      from: Map<string, TargetPartition>,
      unless: Map<string, TargetPartition>,
    ): [string, TargetPartition[]][] => [
      ...groupBy(
        [...from].filter(([id]) => !unless.has(id)).map(([, place]) => place),
        (place) => place.topicId,
      ),
    ];
    const body = {
      ...this.#member,
      shareSessionEpoch: this.#nextEpoch(),
      minBytes,
      maxBytes,
      maxWaitMs,
      maxRecords,
      batchSize: maxRecords,
      shareAcquireMode: recordLimitMode,
      topics: byId(wanted, this.#held).map(([topicId, group]) => ({
        topicId,
        partitions: group.map(({ partition }) => ({ partitionIndex: partition })),
      })),
      forgottenTopicsData: byId(this.#held, wanted).map(([topicId, group]) => ({
        topicId,
        partitions: group.map(({ partition }) => partition),
      })),
    };
    this.#held = wanted;
    this.#connection ??= await this.broker.connect(this);
    const reply = await this.broker.send(ShareFetch, body, {
      lane: this,
      waitMs: maxWaitMs,
      needs: { version: 1, feature: "A share group" },
    });
    if (reply.errorCode === 0) return reply;
    throw brokerError(
      reply.errorCode,
      "lend records",
      { broker: this.broker.name },
      reply.errorMessage,
    );
  }

  /** Whether the broker can renew locks. Before the first fetch there is nothing to renew. */
  async checkRenewal(): Promise<void> {
    const needs = { version: 2, feature: "Renewing a lock" };
    const versions = this.#connection?.versions;
    if (versions && versions.choose(ShareAcknowledge, { needs }) < 0)
      throw await versions.explain(ShareAcknowledge, { needs }, this.broker.name);
  }

  /** Sends what is pending. Never rejects: each outcome goes to its acknowledgement. */
  async acknowledge(isFinal: boolean): Promise<void> {
    // Renewals go first and by themselves, as a request may not name one record twice.
    const isRenewAck = this.pending.some(({ verdict }) => verdict === "renew");
    const sent = this.pending.filter(({ verdict }) => (verdict === "renew") === isRenewAck);
    this.pending = this.pending.filter(({ verdict }) => (verdict === "renew") !== isRenewAck);
    try {
      const body = {
        ...this.#member,
        shareSessionEpoch: isFinal ? finalEpoch : this.#nextEpoch(),
        isRenewAck,
        topics: toAcknowledgedTopics(sent),
      };
      const reply = await this.#connection!.send(ShareAcknowledge, body);
      const where = { broker: this.broker.name };
      if (reply.errorCode !== 0)
        throw brokerError(reply.errorCode, "take acknowledgements", where, reply.errorMessage);
      const answers = new Map(
        reply.responses.flatMap(({ topicId, partitions }) =>
          partitions.map((answer) => [idOf(topicId, answer.partitionIndex), answer]),
        ),
      );
      for (const [id, group] of groupBy(sent, ({ place }) =>
        idOf(place.topicId, place.partition),
      )) {
        const answer = answers.get(id);
        const place = placeOf(group[0]!.place);
        let error = answer ? undefined : omitted(this.broker, describePartition(place));
        if (answer?.errorCode)
          error = brokerError(
            answer.errorCode,
            "take acknowledgements for",
            { ...where, ...place },
            answer.errorMessage,
          );
        for (const each of group) each.settled(error);
      }
    } catch (thrown) {
      const error = toKafkaError(thrown);
      for (const each of sent) each.settled(error);
      this.end();
    }
  }

  /** Whether a last request could tell the broker that the session is over. */
  get canSayGoodbye(): boolean {
    return this.isAlive && this.#connection !== undefined && !this.isBusy;
  }

  end(): void {
    this.isEnded = true;
    this.broker.disconnect(this);
    const error = lockLost();
    for (const each of this.pending.splice(0)) each.settled(error);
  }

  #nextEpoch(): number {
    const epoch = this.#epoch;
    this.#epoch = epoch === 0x7fffffff ? 1 : epoch + 1;
    return epoch;
  }
}
