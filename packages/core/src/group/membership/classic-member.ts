import { describePartition, quote } from "../../base/describe.ts";
import { KafkaError, withRetriable } from "../../base/kafka-error.ts";
import { keyOf, placeOf, type TopicPartition } from "../../base/topic-partition.ts";
import type { Broker } from "../../cluster/broker.ts";
import { brokerError, describeErrorCode } from "../../protocol/errors.ts";
import { Heartbeat } from "../../protocol/generated/heartbeat.ts";
import { JoinGroup, type JoinGroupResponse } from "../../protocol/generated/join-group.ts";
import { LeaveGroup } from "../../protocol/generated/leave-group.ts";
import { SyncGroup } from "../../protocol/generated/sync-group.ts";
import { toAssignors } from "../assignors/built-in.ts";
import { membersOf, partitionCountsOf, runAssignor } from "./lead-group.ts";
import { decodeAssignment, encodeAssignment, encodeSubscription } from "./member-bytes.ts";
import { Member } from "./member.ts";

const protocolType = "consumer";
const memberIdRequired = 79;

const advice: Record<string, string> = {
  INCONSISTENT_GROUP_PROTOCOL:
    "None of this consumer's `assignors` is one that the other members offer",
  INVALID_SESSION_TIMEOUT:
    "`sessionTimeoutMs` must lie within the broker's group.min.session.timeout.ms and its max",
  FENCED_INSTANCE_ID: "Another consumer has joined with the same `instanceId`",
};

/** The classic protocol: members join, one of them assigns, and all of them sync. */
export class ClassicMember extends Member {
  readonly #assignors = toAssignors(this.context.settings.assignors);
  #mustJoin = true;
  /** The topic list that it last joined with. */
  #joinedWith: readonly string[] | undefined;
  /** The topic list that it has joined with a second time, after being given some other topic. */
  #insistedOn: readonly string[] | undefined;
  /** For the leader: the partition counts that it assigned from. */
  #assignedFrom: string | undefined;
  #last: { assignment: TopicPartition[]; generation: number } = { assignment: [], generation: -1 };
  #heartbeatAt = 0;
  /** From a `join` event until the next `rebalance` event. */
  #hasShare = false;

  get isStable(): boolean {
    return !this.#needsJoin && !this.isRevoking;
  }

  /** A coordinator stores a generation only at the sync. If it fails before, the number is used again. */
  override get assignedGeneration(): number {
    return this.#last.generation;
  }

  get #needsJoin(): boolean {
    if (this.#mustJoin || this.#joinedWith !== this.watch.topics) return true;
    return this.#assignedFrom !== undefined && this.#assignedFrom !== this.#countsNow();
  }

  protected async step(signal: AbortSignal): Promise<void> {
    const isJoinDue = (): boolean => this.#needsJoin && !this.isRevoking && !this.isClosing;
    if (!isJoinDue()) {
      await this.pause(this.generation < 0 ? Infinity : this.#heartbeatAt, signal, isJoinDue);
      if (!isJoinDue() && this.generation >= 0)
        await this.withCoordinator(signal, (broker) => this.#heartbeat(broker, signal));
      return;
    }
    this.#mustJoin = true;
    if (this.#hasShare) this.context.cluster.settings.events.emit("rebalance", this.facts);
    this.#hasShare = false;
    const isCooperative = this.#assignors.every((assignor) => assignor.cooperative);
    const held = [...this.ownership.claims.values()];
    const leaving = isCooperative
      ? held.filter((claim) => !this.watch.topics.includes(claim.topic))
      : held;
    if (leaving.length > 0) return this.revokeInBackground(leaving);
    await this.ownership.fixStarts(signal);
    if (!this.isClosing) await this.withCoordinator(signal, (broker) => this.#join(broker, signal));
  }

  protected forget(): void {
    this.generation = -1;
    this.#mustJoin = true;
    this.#last = { assignment: [], generation: -1 };
  }

  async leave(broker: Broker, signal: AbortSignal): Promise<unknown> {
    const { groupId, memberId, groupInstanceId } = this.identity;
    if (groupInstanceId !== null) return undefined;
    return broker.send(
      LeaveGroup,
      (version) => (version < 3 ? { groupId, memberId } : { groupId, members: [{ memberId }] }),
      { signal },
    );
  }

  async #heartbeat(broker: Broker, outer: AbortSignal): Promise<void> {
    const { cluster, settings } = this.context;
    const sentAt = cluster.settings.clock.now();
    const body = { ...this.identity, generationId: this.generation };
    const { errorCode } = await this.heartbeatWithin(broker, outer, (signal) =>
      broker.send(Heartbeat, body, { lane: this, signal }),
    );
    if (errorCode !== 0 && this.#recover(broker, errorCode, "take a heartbeat for") === "out")
      return;
    this.heardAt = sentAt;
    this.#heartbeatAt = sentAt + settings.heartbeatIntervalMs;
    if (errorCode === 0) cluster.settings.events.emit("heartbeat", this.facts);
    this.retrier.reset();
  }

  async #join(broker: Broker, signal: AbortSignal): Promise<void> {
    const { cluster, settings } = this.context;
    const { clock } = cluster.settings;
    const { rack = null, sessionTimeoutMs, rebalanceTimeoutMs, instanceId } = settings;
    const { topics } = this.watch;
    const owned = Array.from(this.ownership.claims.values(), placeOf);
    const protocols = this.#assignors.map((assignor) => {
      const userData = assignor.userData?.(this.#last) ?? null;
      return {
        name: assignor.name,
        metadata: encodeSubscription({
          topics,
          userData,
          owned,
          generation: this.#last.generation,
          rack,
        }),
      };
    });
    const needs = instanceId
      ? { version: 5, feature: "Static membership" }
      : { version: 0, feature: "A consumer group" };
    // The coordinator holds both requests until the slowest member is in, and expires no one meanwhile.
    const held = { lane: this, signal, waitMs: Math.max(rebalanceTimeoutMs, sessionTimeoutMs) };
    const startedAt = clock.now();
    this.isWaitingToJoin = true;
    try {
      const joined = await broker.send(
        JoinGroup,
        { ...this.identity, sessionTimeoutMs, rebalanceTimeoutMs, protocolType, protocols },
        { ...held, needs },
      );
      if (joined.errorCode !== 0) return this.#refused(broker, joined);
      this.heardAt = clock.now();
      this.memberId = joined.memberId;
      this.generation = joined.generationId;

      const assignments =
        joined.leader === joined.memberId ? await this.#lead(joined, signal) : this.#follow();
      const body = {
        ...this.identity,
        generationId: joined.generationId,
        protocolType,
        protocolName: joined.protocolName,
        assignments,
      };
      const synced = await broker.send(SyncGroup, body, held);
      if (synced.errorCode !== 0) return void this.#recover(broker, synced.errorCode, "sync");

      this.heardAt = clock.now();
      this.#heartbeatAt = this.heardAt + settings.heartbeatIntervalMs;
      this.#mustJoin = false;
      this.#joinedWith = topics;
      this.retrier.reset();
      const assignment = decodeAssignment(synced.assignment);
      this.#adopt(this.#keepSubscribed(assignment, topics));
      this.#hasShare = true;
      cluster.settings.events.emit("join", {
        ...this.facts,
        leaderId: joined.leader,
        assignor: joined.protocolName ?? "",
        assignment,
        durationMs: this.heardAt - startedAt,
      });
    } finally {
      this.isWaitingToJoin = false;
    }
  }

  #refused(broker: Broker, { errorCode, memberId }: JoinGroupResponse): void {
    if (errorCode === memberIdRequired) this.memberId = memberId;
    else this.#recover(broker, errorCode, "admit a member to");
  }

  /**
   * A static member that restarts with other topics is handed its old share, until it joins again.
   * Some leaders, such as kafkajs, hand out their own topics every time, so that is tried only once.
   */
  #keepSubscribed(assignment: TopicPartition[], topics: readonly string[]): TopicPartition[] {
    const subscribed = new Set(topics);
    const foreign = assignment.find(({ topic }) => !subscribed.has(topic));
    if (!foreign) return assignment;
    if (this.#insistedOn === topics) {
      const message = `The group's leader assigned ${describePartition(foreign)} to this consumer, which does not subscribe to it, so nobody reads it. Give all members the same topics.`;
      this.context.cluster.settings.events.warn(new KafkaError("INVALID_STATE", message, foreign));
    } else {
      this.#insistedOn = topics;
      this.#mustJoin = true;
    }
    return assignment.filter(({ topic }) => subscribed.has(topic));
  }

  #adopt(assignment: TopicPartition[]): void {
    this.#last = { assignment, generation: this.generation };
    const kept = new Set(assignment.map(keyOf));
    const leaving = [...this.ownership.claims.values()].filter((claim) => !kept.has(claim.key));
    // Joining again afterwards is what lets the leader hand them on.
    if (leaving.length > 0) {
      this.#mustJoin = true;
      this.revokeInBackground(leaving);
    }
    this.ownership.assign(assignment);
    this.context.fetcher.changed();
  }

  #follow(): [] {
    this.#assignedFrom = undefined;
    this.watch.others = [];
    return [];
  }

  async #lead(
    joined: JoinGroupResponse,
    signal: AbortSignal,
  ): Promise<{ memberId: string; assignment: Uint8Array }[]> {
    const { cluster } = this.context;
    const members = membersOf(joined);
    this.watch.others = [...new Set(members.flatMap((member) => member.topics))].sort();
    await cluster.metadata.refresh(this.watch.others, { signal });
    this.#assignedFrom = this.#countsNow();
    // A static leader that has come back finds its last assignment still in force (KIP-814).
    if (joined.skipAssignment) return [];

    const assignor =
      this.#assignors.find(({ name }) => name === joined.protocolName) ?? this.#assignors[0]!;
    const assignments = await runAssignor(assignor, {
      members,
      partitionCounts: partitionCountsOf(cluster.metadata, this.watch.others),
    });
    return members.map(({ memberId }) => ({
      memberId,
      assignment: encodeAssignment(assignments.get(memberId) ?? []),
    }));
  }

  #countsNow(): string {
    return [...partitionCountsOf(this.context.cluster.metadata, this.watch.others)].join();
  }

  /** Acts on a refusal that joining again cures, and throws any other. */
  #recover(broker: Broker, errorCode: number, action: string): "in" | "out" {
    const subject = `${action} the group ${quote(this.context.settings.group)}`;
    const error = brokerError(
      errorCode,
      subject,
      { broker: broker.name },
      advice[describeErrorCode(errorCode).code],
    );
    if (error.code === "REBALANCE_IN_PROGRESS") {
      this.#mustJoin = true;
      this.heardAt = this.context.cluster.settings.clock.now();
      return "in";
    }
    if (error.code !== "UNKNOWN_MEMBER_ID" && error.code !== "ILLEGAL_GENERATION") throw error;
    const wasOutsider = this.memberId === "";
    if (error.code === "UNKNOWN_MEMBER_ID") this.memberId = "";
    this.evicted(error);
    // With no id to drop, asking again at once would spin.
    if (wasOutsider) throw withRetriable(error, true);
    return "out";
  }
}
