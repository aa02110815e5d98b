import { KafkaError, toKafkaError } from "../../base/kafka-error.ts";
import { sleep, throwIfAborted, withDeadline } from "../../base/waiting.ts";
import type { Broker } from "../../cluster/broker.ts";
import type { MemberIdentity } from "../../cluster/commit-offsets.ts";
import { coordinatorsOf } from "../../cluster/coordinators.ts";
import { Retrier } from "../../cluster/retry.ts";
import type { MemberFacts } from "../../connection/events.ts";
import type { Claim } from "../claim.ts";
import { pauseUntil, type GroupContext } from "../group-context.ts";
import type { Ownership } from "../ownership.ts";
import type { TopicWatch } from "./topic-watch.ts";

/** What the two group protocols share: a loop that outlives errors, on a connection of its own. */
export abstract class Member {
  memberId = "";
  /** The generation, or under the consumer protocol the member's epoch. -1 outside the group. */
  generation = -1;
  /** When the request was sent that the coordinator last accepted, by the client's clock. */
  heardAt = -Infinity;
  readonly retrier: Retrier;
  /** Once set, the member only keeps its place while its partitions are given up. */
  isClosing = false;
  protected isRevoking = false;
  /** No heartbeats are sent, and none are missed, while the coordinator holds a join. */
  protected isWaitingToJoin = false;
  protected readonly context: GroupContext;
  protected readonly ownership: Ownership;
  protected readonly watch: TopicWatch;

  constructor(context: GroupContext, ownership: Ownership, watch: TopicWatch) {
    this.context = context;
    this.ownership = ownership;
    this.watch = watch;
    this.retrier = new Retrier(context.cluster.settings);
  }

  /** The generation in which it was given the partitions that it holds. */
  get assignedGeneration(): number {
    return this.generation;
  }

  /** Whether it has its share of the group's partitions, as far as it knows. */
  abstract get isStable(): boolean;
  /** One step: a join, a heartbeat, or a wait for either to be due. */
  protected abstract step(signal: AbortSignal): Promise<void>;
  /** Starts again as an outsider. */
  protected abstract forget(): void;
  /** One attempt to say goodbye. */
  abstract leave(broker: Broker, signal: AbortSignal): Promise<unknown>;

  get identity(): MemberIdentity {
    const { group: groupId, instanceId = null } = this.context.settings;
    return {
      groupId,
      memberId: this.memberId,
      generationIdOrMemberEpoch: this.generation,
      groupInstanceId: instanceId,
    };
  }

  protected get facts(): MemberFacts {
    return {
      group: this.context.settings.group,
      memberId: this.memberId,
      generation: this.generation,
    };
  }

  /** Runs until `signal` aborts, or rejects with an error that no retry can cure. */
  async run(signal: AbortSignal): Promise<void> {
    const { cluster } = this.context;
    try {
      for (;;) {
        try {
          this.checkSession();
          await this.step(signal);
        } catch (thrown) {
          throwIfAborted(signal);
          await sleep(cluster.settings.clock, this.retrier.delayOrThrow(thrown), signal);
        }
      }
    } finally {
      if (!this.leavesOnOwnLane) cluster.pool.closeLane(this);
    }
  }

  /** Whether `leave` needs the connection of the heartbeats, which it then closes. */
  protected get leavesOnOwnLane(): boolean {
    return false;
  }

  /** After a silence longer than the session, as when a laptop has slept, others own the partitions. */
  checkSession(): void {
    const { cluster, settings } = this.context;
    const silentMs = cluster.settings.clock.now() - this.heardAt;
    if (
      this.ownership.claims.size === 0 ||
      this.isWaitingToJoin ||
      silentMs <= settings.sessionTimeoutMs
    )
      return;
    this.evicted(
      new KafkaError(
        "PARTITION_LOST",
        `The group's coordinator has not answered for ${Math.round(silentMs)} ms.`,
      ),
    );
  }

  protected evicted(reason: KafkaError): void {
    this.forget();
    this.ownership.lose();
    this.context.cluster.settings.events.warn(reason);
  }

  /** Heartbeats go on meanwhile. */
  protected revokeInBackground(claims: Claim[]): void {
    const { cluster, fetcher, settings } = this.context;
    this.isRevoking = true;
    void this.ownership
      .revoke(claims, settings.rebalanceTimeoutMs * 0.8)
      .catch(
        (thrown: unknown) =>
          fetcher.closed.aborted || cluster.settings.events.warn(toKafkaError(thrown)),
      )
      .finally(() => {
        this.isRevoking = false;
        fetcher.changed();
      });
  }

  protected pause(dueAt: number, signal: AbortSignal, isDone: () => boolean): Promise<void> {
    const { cluster, fetcher } = this.context;
    return pauseUntil(cluster.settings.clock, fetcher.changes, dueAt, signal, isDone);
  }

  protected withCoordinator<T>(
    signal: AbortSignal,
    task: (broker: Broker) => Promise<T>,
  ): Promise<T> {
    return coordinatorsOf(this.context.cluster).use(
      "group",
      this.context.settings.group,
      signal,
      task,
    );
  }

  /** A silent coordinator is given up on while there is still time to reach the next one. */
  protected heartbeatWithin<T>(
    broker: Broker,
    signal: AbortSignal,
    send: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const { cluster, settings } = this.context;
    const limitMs = Math.ceil(settings.sessionTimeoutMs / 2);
    const expire = (): KafkaError => {
      const error = new KafkaError(
        "TIMED_OUT",
        `${broker.name} did not answer a heartbeat within ${limitMs} ms.`,
        { broker: broker.name, retriable: true },
      );
      broker.disconnect(this, error);
      return error;
    };
    return withDeadline(cluster.settings.clock, limitMs, [signal], expire, send);
  }
}
