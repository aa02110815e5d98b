import { quote } from "../../base/describe.ts";
import { KafkaError, toKafkaError, withRetriable } from "../../base/kafka-error.ts";
import { Condition, ignore, sleep, throwIfAborted, withDeadline } from "../../base/waiting.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { coordinatorsOf } from "../../cluster/coordinators.ts";
import { Retrier } from "../../cluster/retry.ts";
import { brokerError } from "../../protocol/errors.ts";
import {
  ShareGroupHeartbeat,
  type ShareGroupHeartbeatResponse,
} from "../../protocol/generated/share-group-heartbeat.ts";
import { pauseUntil } from "../group-context.ts";
import {
  newMemberId,
  resolveTarget,
  type TargetPartition,
  type TargetTopic,
} from "../membership/heartbeat-parts.ts";
import { TopicWatch } from "../membership/topic-watch.ts";
import type { ShareSettings } from "./share-options.ts";

const leaveLimitMs = 2000;
const deletionCheckLimitMs = 2000;
const unknownTopic = 3;

/** Membership of a share group. Partitions are shared, so there is nothing to revoke before they move. */
export class ShareMember {
  readonly memberId = newMemberId();
  readonly watch: TopicWatch;
  /** Notified whenever anything about the consumer has changed. */
  readonly progress = new Condition();
  readonly #cluster: Cluster;
  readonly #settings: ShareSettings;
  readonly #changed: () => void;
  #epoch = 0;
  #target: TargetTopic[] = [];
  #assigned: readonly TargetPartition[] = [];
  /** By id, the topics that have been assigned and are not known to be deleted. */
  readonly #topics = new Map<string, TargetPartition>();
  #isStarted = false;
  /** The coordinator may then count it as a member, answered or not. */
  #hasAskedToJoin = false;
  #failure: KafkaError | undefined;

  constructor(cluster: Cluster, settings: ShareSettings, changed: () => void) {
    this.#cluster = cluster;
    this.#settings = settings;
    this.#changed = changed;
    this.watch = new TopicWatch(cluster, () => this.#resolve());
  }

  /** Without the partitions of deleted topics. */
  get assigned(): readonly TargetPartition[] {
    return this.#assigned;
  }

  /** The error that ended the membership, which no retry could cure. */
  get failure(): KafkaError | undefined {
    return this.#failure;
  }

  /** Joins the group, unless it has, and stays until `signal` aborts. */
  start(signal: AbortSignal): void {
    if (this.#isStarted) return;
    this.#isStarted = true;
    this.#run(signal).catch((thrown: unknown) => {
      if (!signal.aborted) this.#failure = toKafkaError(thrown);
      this.progress.notify();
    });
  }

  /** A partition that is being deleted gives many errors, and one that has moved gives the same. */
  async isDueToDeletion(place: TargetPartition, error: KafkaError): Promise<boolean> {
    if (error.topic === undefined) return false;
    const { metadata, settings } = this.#cluster;
    if (error.code !== "INVALID_RECORD_STATE" && !this.#isDeleted(place)) {
      await withDeadline(
        settings.clock,
        deletionCheckLimitMs,
        [],
        () => error,
        (signal) => metadata.refresh([place.topic], { signal }),
      ).catch(ignore);
    }
    // The broker that was asked for metadata may be behind the one that refused.
    return error.code === "UNKNOWN_TOPIC_ID" || this.#isDeleted(place);
  }

  async leave(signal: AbortSignal | undefined): Promise<void> {
    this.watch.close();
    if (this.#hasAskedToJoin) {
      await this.#cluster
        .operate("leave the group", { signal, limitMs: leaveLimitMs }, (attempt) =>
          this.#heartbeat(-1, attempt.signal),
        )
        .catch(ignore);
    }
    this.#cluster.pool.closeLane(this);
  }

  async #run(signal: AbortSignal): Promise<never> {
    const { clock } = this.#cluster.settings;
    const retrier = new Retrier(this.#cluster.settings);
    await this.watch.subscribe(this.#settings.topics, [signal], Infinity);
    for (;;) {
      const { topics } = this.watch;
      let dueAt = Infinity;
      try {
        if (this.#epoch > 0 || topics.length > 0) {
          const reply = await this.#heartbeat(this.#epoch, signal);
          dueAt = clock.now() + Math.max(reply.heartbeatIntervalMs, 10);
          this.#epoch = reply.memberEpoch;
          this.#target = reply.assignment?.topicPartitions ?? this.#target;
          if (!this.#resolve()) this.watch.refresh();
        }
        retrier.reset();
      } catch (thrown) {
        throwIfAborted(signal);
        await sleep(clock, retrier.delayOrThrow(thrown), signal);
        continue;
      }
      await pauseUntil(clock, this.progress, dueAt, signal, () => this.watch.topics !== topics);
    }
  }

  /** Gives false if metadata should be refreshed. */
  #resolve(): boolean {
    const { places, isWhole } = resolveTarget(this.#cluster.metadata, this.#target);
    const before = this.#assigned;
    this.#assigned = places.filter((place) => !this.#isDeleted(place));
    for (const place of this.#assigned) this.#topics.set(place.topicId, place);
    for (const [topicId, place] of this.#topics) {
      if (!this.#isDeleted(place)) continue;
      this.#topics.delete(topicId);
      const message = `The topic ${quote(place.topic)} was deleted. The share consumer goes on, and reads it again if it is created again.`;
      this.#cluster.settings.events.warn(
        new KafkaError("UNKNOWN_TOPIC_OR_PARTITION", message, { topic: place.topic }),
      );
    }
    this.#changed();
    // A topic that leaves the assignment may have been deleted, which only metadata can tell.
    const topicIds = new Set(this.#assigned.map(({ topicId }) => topicId));
    const hasLostTopic = before.some(({ topicId }) => !topicIds.has(topicId));
    return isWhole && this.#assigned.length === places.length && !hasLostTopic;
  }

  #isDeleted({ topic, topicId }: TargetPartition): boolean {
    const state = this.#cluster.metadata.topic(topic);
    return state?.id !== topicId || state.errorCode === unknownTopic;
  }

  #heartbeat(memberEpoch: number, signal: AbortSignal): Promise<ShareGroupHeartbeatResponse> {
    const { group: groupId, rack } = this.#settings;
    return coordinatorsOf(this.#cluster).use("group", groupId, signal, async (broker) => {
      const body = {
        groupId,
        memberId: this.memberId,
        memberEpoch,
        rackId: rack || null,
        subscribedTopicNames: this.watch.topics,
      };
      const options = {
        // A goodbye need not wait behind a heartbeat, but must not overtake a join.
        lane: memberEpoch < 0 && this.#epoch > 0 ? undefined : this,
        signal,
        needs: { version: 1, feature: "A share group" },
      };
      this.#hasAskedToJoin = true;
      const reply = await broker.send(ShareGroupHeartbeat, body, options);
      if (reply.errorCode === 0) return reply;
      const error = brokerError(
        reply.errorCode,
        `take a heartbeat for the share group ${quote(groupId)}`,
        { broker: broker.name },
        reply.errorMessage,
      );
      if (
        memberEpoch < 0 ||
        (error.code !== "UNKNOWN_MEMBER_ID" && error.code !== "FENCED_MEMBER_EPOCH")
      )
        throw error;
      this.#epoch = 0;
      this.#target = [];
      this.#resolve();
      throw withRetriable(error, true);
    });
  }
}
