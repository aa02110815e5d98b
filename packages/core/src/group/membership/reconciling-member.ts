import { groupBy } from "../../base/grouping.ts";
import { quote } from "../../base/describe.ts";
import { withRetriable } from "../../base/kafka-error.ts";
import type { Broker } from "../../cluster/broker.ts";
import { brokerError } from "../../protocol/errors.ts";
import { ConsumerGroupDescribe } from "../../protocol/generated/consumer-group-describe.ts";
import {
  ConsumerGroupHeartbeat,
  type ConsumerGroupHeartbeatRequest,
} from "../../protocol/generated/consumer-group-heartbeat.ts";
import type { Init } from "../../protocol/message.ts";
import { newMemberId, resolveTarget, type TargetTopic } from "./heartbeat-parts.ts";
import { Member } from "./member.ts";

const needs = { version: 1, feature: 'protocol: "consumer"' };
const evictions = ["FENCED_MEMBER_EPOCH", "UNKNOWN_MEMBER_ID"];

/** The consumer protocol (KIP-848): the coordinator names a target, and the member works towards it. */
export class ReconcilingMember extends Member {
  override memberId = newMemberId();
  /** Kept until it is met, since topics in it may be unknown to metadata for a while. */
  #target: TargetTopic[] = [];
  #isTargetMet = false;
  /** What the last accepted heartbeat said. A change is told at once. */
  #told = "";
  #heartbeatAt = 0;
  #hasLookedAround = false;

  get isStable(): boolean {
    return (
      (this.generation > 0 && this.#isTargetMet && !this.isRevoking) || this.#hasNothingToJoinFor
    );
  }

  /** Patterns are matched here rather than by the broker, whose dialect is not JavaScript's. */
  get #hasNothingToJoinFor(): boolean {
    return this.generation < 0 && this.watch.topics.length === 0;
  }

  protected async step(signal: AbortSignal): Promise<void> {
    const isIdle = (): boolean =>
      this.#hasNothingToJoinFor || (this.generation < 0 && this.isClosing);
    const hasNews = (): boolean => {
      this.#reconcile();
      return !isIdle() && (this.generation < 0 || this.#summary() !== this.#told);
    };
    await this.pause(isIdle() ? Infinity : this.#heartbeatAt, signal, hasNews);
    if (isIdle()) return;
    if (!this.#hasLookedAround)
      await this.withCoordinator(signal, (broker) => this.#lookAround(broker, signal));
    await this.withCoordinator(signal, (broker) => this.#heartbeat(broker, signal));
    this.#reconcile();
    if (!this.#isTargetMet && !this.isRevoking) this.watch.refresh();
    this.context.fetcher.changed();
  }

  protected forget(): void {
    this.generation = -1;
    this.#target = [];
    this.#isTargetMet = false;
  }

  /** A goodbye need not wait behind a heartbeat, but must not overtake a join. */
  protected override get leavesOnOwnLane(): boolean {
    return this.isClosing && this.generation < 0;
  }

  async leave(broker: Broker, signal: AbortSignal): Promise<{ errorCode: number }> {
    const { groupId, memberId, groupInstanceId: instanceId } = this.identity;
    const lane = this.leavesOnOwnLane ? this : undefined;
    try {
      // With -2 a static member keeps its place until its session runs out.
      return await broker.send(
        ConsumerGroupHeartbeat,
        { groupId, memberId, instanceId, memberEpoch: instanceId ? -2 : -1 },
        { lane, signal, needs },
      );
    } finally {
      if (lane) this.context.cluster.pool.closeLane(lane);
    }
  }

  /**
   * A joiner whose pattern matches a new topic is assigned it before the others have noticed it, and
   * would start it at "latest". Under the classic protocol they all rejoin, and fix its start first.
   */
  async #lookAround(broker: Broker, signal: AbortSignal): Promise<void> {
    const { group, fromOf } = this.context.settings;
    const matches = this.watch.matches.filter((topic) => fromOf(topic) === "latest");
    if (matches.length > 0) {
      const { groups } = await broker.send(
        ConsumerGroupDescribe,
        { groupIds: [group] },
        { signal, needs: { ...needs, version: 0 } },
      );
      const { errorCode = 0, members = [] } = groups[0] ?? {};
      const error = brokerError(errorCode, `describe the group ${quote(group)}`, {
        broker: broker.name,
      });
      if (error.retriable) throw error;
      const noticed = new Set(members.flatMap((member) => member.subscribedTopicNames));
      if (members.length > 0)
        this.ownership.newPartitions.noteUnnoticed(matches.filter((topic) => !noticed.has(topic)));
    }
    this.#hasLookedAround = true;
  }

  /** `false` if another member holds the instance id. */
  async #leaveToRejoin(broker: Broker, signal: AbortSignal): Promise<boolean> {
    const { errorCode } = await this.leave(broker, signal);
    if (errorCode === 0) return true;
    const error = brokerError(errorCode, "let a static member rejoin", { broker: broker.name });
    if (error.code === "FENCED_INSTANCE_ID") return false;
    // An unknown member's session has just run out, which frees the id as well.
    throw error.code === "UNKNOWN_MEMBER_ID" ? withRetriable(error, true) : error;
  }

  #owned(): TargetTopic[] {
    const byId = groupBy(this.ownership.claims.values(), (claim) => claim.assignedTopicId);
    return Array.from(byId, ([topicId, claims]) => ({
      topicId,
      partitions: claims.map((claim) => claim.partition),
    }));
  }

  #summary(): string {
    return JSON.stringify([this.watch.topics, this.#owned()]);
  }

  /** Revocation comes first, and is over before the coordinator is told that the partitions are free. */
  #reconcile(): void {
    if (this.#isTargetMet || this.isRevoking || this.isClosing || this.generation < 0) return;
    const { claims } = this.ownership;
    const wanted = new Set(
      this.#target.flatMap(({ topicId, partitions }) =>
        partitions.map((each) => `${topicId} ${each}`),
      ),
    );
    const leaving = [...claims.values()].filter(
      (claim) => !wanted.has(`${claim.assignedTopicId} ${claim.partition}`),
    );
    if (leaving.length > 0) return this.revokeInBackground(leaving);

    const { places, isWhole } = resolveTarget(this.context.cluster.metadata, this.#target);
    this.ownership.assign(places);
    this.#isTargetMet = isWhole;
  }

  async #heartbeat(broker: Broker, outer: AbortSignal): Promise<void> {
    const { cluster, settings } = this.context;
    const { groupId, memberId, groupInstanceId: instanceId } = this.identity;
    const sentAt = cluster.settings.clock.now();
    const epoch = this.generation;
    const summary = this.#summary();
    // Every field goes every time, so that a lost request or reply leaves nothing to make up for.
    const body: Init<ConsumerGroupHeartbeatRequest> = {
      groupId,
      memberId,
      instanceId,
      memberEpoch: Math.max(epoch, 0),
      rackId: settings.rack || null,
      rebalanceTimeoutMs: settings.rebalanceTimeoutMs,
      subscribedTopicNames: this.watch.topics,
      serverAssignor: settings.serverAssignor,
      topicPartitions: this.#owned(),
    };
    const reply = await this.heartbeatWithin(broker, outer, (signal) =>
      broker.send(ConsumerGroupHeartbeat, body, { lane: this, signal, needs }),
    );
    if (reply.errorCode !== 0) {
      const error = brokerError(
        reply.errorCode,
        `take a heartbeat for the group ${quote(groupId)}`,
        { broker: broker.name },
        reply.errorMessage,
      );
      // The holder may be this very member, if it gave up on a coordinator that had not given up
      // on it. Only the holder is allowed to leave, after which it can join again.
      if (error.code === "UNRELEASED_INSTANCE_ID" && (await this.#leaveToRejoin(broker, outer)))
        return;
      if (!evictions.includes(error.code) && !(error.code === "GROUP_ID_NOT_FOUND" && epoch > 0))
        throw error;
      if (epoch < 0) throw withRetriable(error, true);
      return this.evicted(error);
    }
    // The member gave its partitions up while this was on its way, and must join anew.
    if (this.generation !== epoch) return;

    this.generation = reply.memberEpoch;
    this.heardAt = sentAt;
    this.#heartbeatAt = sentAt + Math.max(reply.heartbeatIntervalMs, 10);
    this.#told = summary;
    cluster.settings.events.emit("heartbeat", this.facts);
    this.retrier.reset();
    if (!reply.assignment) return;
    this.#target = reply.assignment.topicPartitions;
    this.#isTargetMet = false;
  }
}
