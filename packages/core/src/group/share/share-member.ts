import { quote } from "../../base/describe.ts";
import { withRetriable } from "../../base/kafka-error.ts";
import { Condition, ignore, sleep, throwIfAborted } from "../../base/waiting.ts";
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

/** Membership of a share group. Partitions are shared, so there is nothing to revoke before they move. */
export class ShareMember {
  readonly memberId = newMemberId();
  readonly watch: TopicWatch;
  /** Notified whenever anything about the consumer has changed. */
  readonly progress = new Condition();
  assigned: TargetPartition[] = [];
  readonly #cluster: Cluster;
  readonly #settings: ShareSettings;
  readonly #changed: () => void;
  #epoch = 0;
  #target: TargetTopic[] = [];

  constructor(cluster: Cluster, settings: ShareSettings, changed: () => void) {
    this.#cluster = cluster;
    this.#settings = settings;
    this.#changed = changed;
    this.watch = new TopicWatch(cluster, () => this.#resolve());
  }

  /** Runs until `signal` aborts, or rejects with an error that no retry can cure. */
  async run(signal: AbortSignal): Promise<never> {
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

  async leave(signal: AbortSignal | undefined): Promise<void> {
    this.watch.close();
    this.#cluster.pool.closeLane(this);
    if (this.#epoch === 0) return;
    await this.#cluster
      .operate("leave the group", { signal, limitMs: leaveLimitMs }, (attempt) =>
        this.#heartbeat(-1, attempt.signal),
      )
      .catch(ignore);
  }

  #resolve(): boolean {
    const { places, isWhole } = resolveTarget(this.#cluster.metadata, this.#target);
    this.assigned = places;
    this.#changed();
    return isWhole;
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
        lane: memberEpoch < 0 ? undefined : this,
        signal,
        needs: { version: 1, feature: "A share group" },
      };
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
