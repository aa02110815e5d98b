import { KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { aTopicPartition, keyOf, type TopicPartition } from "../base/topic-partition.ts";
import { closedError, ignore, onAbort } from "../base/waiting.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { MemberIdentity } from "../cluster/commit-offsets.ts";
import { coordinatorsOf } from "../cluster/coordinators.ts";
import { toFetchSettings } from "../fetch/fetch-options.ts";
import { Fetcher } from "../fetch/fetcher.ts";
import { SliceSource } from "../fetch/slice-source.ts";
import type { Topics } from "../fetch/topic-choice.ts";
import { partitionLost } from "./claim.ts";
import type { ConsumerSettings } from "./consumer-options.ts";
import { pauseUntil, type GroupContext } from "./group-context.ts";
import type { Member } from "./membership/member.ts";
import { Ownership } from "./ownership.ts";
import { ProcessingDeadline } from "./processing-deadline.ts";
import { TopicWatch } from "./membership/topic-watch.ts";

/** How long `close` lets a record in hand finish. Its handler may be the caller, and so never finish. */
const closeGraceMs = 300;
/** The session timeout does the same work if the coordinator cannot be told. */
const leaveLimitMs = 2000;

/** A program speaks one of the two, and a page need download no more. */
async function loadProtocol(protocol: ConsumerSettings["protocol"]) {
  return protocol === "classic"
    ? (await import("./membership/classic-member.ts")).ClassicMember
    : (await import("./membership/reconciling-member.ts")).ReconcilingMember;
}

/** A consumer's life in its group, from first use to close or failure. */
export class GroupSession implements GroupContext {
  readonly cluster: Cluster;
  readonly settings: ConsumerSettings;
  readonly fetcher: Fetcher;
  readonly source: SliceSource;
  readonly ownership: Ownership;
  readonly watch: TopicWatch;
  /** From `"running"` on. */
  member: Member | undefined;
  phase: "new" | "finding-topics" | "running" | "closing" | "closed" = "new";
  failure: KafkaError | undefined;
  #loop: "loop" | "each" | undefined;
  readonly #deadline: ProcessingDeadline;
  readonly #running = new AbortController();
  #ending: Promise<void> | undefined;

  constructor(cluster: Cluster, settings: ConsumerSettings) {
    this.cluster = cluster;
    this.settings = settings;
    this.fetcher = new Fetcher(cluster.client, toFetchSettings(settings));
    this.source = new SliceSource(this.fetcher, {
      check: () => this.check(),
      isFinished: () => false,
    });
    this.#deadline = new ProcessingDeadline(settings.processingTimeoutMs);
    this.ownership = new Ownership(this);
    this.watch = new TopicWatch(cluster, () => this.fetcher.changes.notify());
  }

  /** Whether it has its share of the group's partitions, as far as it knows. */
  get isStable(): boolean {
    return this.phase === "running" && this.member!.isStable;
  }

  /** The kind of loop that is running. */
  get loop(): "loop" | "each" | undefined {
    return this.#loop;
  }

  startLoop(kind: "loop" | "each"): void {
    if (this.#loop)
      throw new KafkaError(
        "INVALID_STATE",
        "A consumer runs one loop at a time. For parallel work, use each() with `concurrency`.",
      );
    this.check();
    this.#loop = kind;
    this.#deadline.setIdle(undefined);
  }

  endLoop(): void {
    this.#loop = undefined;
    this.#deadline.setIdle(this.cluster.settings.clock.now());
    this.fetcher.changed();
  }

  async subscribe(
    topics: Topics,
    signals: (AbortSignal | undefined)[],
    limitMs?: number,
  ): Promise<void> {
    const before = this.watch.topics;
    await this.watch.subscribe(topics, signals, limitMs);
    this.ownership.newPartitions.subscribed(this.watch.topics, before);
  }

  identity(): MemberIdentity {
    const outsider = { memberId: "", generationIdOrMemberEpoch: -1, groupInstanceId: null };
    return this.member?.identity ?? { groupId: this.settings.group, ...outsider };
  }

  signalFor(place: TopicPartition): AbortSignal {
    aTopicPartition(place, "signalFor: partition");
    const claim = this.ownership.claims.get(keyOf(place));
    if (claim) return claim.signal;
    const gone = new AbortController();
    gone.abort(partitionLost(place));
    return gone.signal;
  }

  /** Joins on first use. Throws what has ended the consumer, if something has. */
  check(): void {
    if (this.failure) throw this.failure;
    if (this.phase === "running") this.member!.checkSession();
    if (this.phase !== "new") return;
    this.phase = "finding-topics";
    this.#run(this.#running.signal).catch((thrown: unknown) => this.fail(toKafkaError(thrown)));
  }

  fail(error: KafkaError): void {
    if (this.#running.signal.aborted || this.failure) return;
    this.failure = error;
    // What is finished is still committed, and the others need not wait out the session.
    this.close(undefined, 0).catch(ignore);
    this.fetcher.changes.notify();
  }

  close(signal: AbortSignal | undefined, graceMs = closeGraceMs): Promise<void> {
    return (this.#ending ??= this.#end(signal, graceMs));
  }

  async #run(signal: AbortSignal): Promise<void> {
    const { clock } = this.cluster.settings;
    const [Protocol, { BrokerSource }] = await Promise.all([
      this.cluster.load(() => loadProtocol(this.settings.protocol), { signal }),
      this.cluster.load(() => import("../fetch/brokers/broker-source.ts"), { signal }),
      this.subscribe(this.settings.topics, [signal], Infinity),
    ]);
    if (this.phase !== "finding-topics") return;
    this.fetcher.source = new BrokerSource(this.fetcher);
    const member = (this.member = new Protocol(this, this.ownership, this.watch));
    this.phase = "running";
    if (!this.#loop) this.#deadline.setIdle(clock.now());
    // A seek is looked up at once, so that it can be committed with no loop running.
    this.fetcher.demand("positions");
    const every = async (intervalMs: number, task: () => unknown): Promise<never> => {
      for (;;) {
        await pauseUntil(clock, this.fetcher.changes, clock.now() + intervalMs, signal);
        await task();
      }
    };
    const { commitIntervalMs, processingTimeoutMs, sessionTimeoutMs } = this.settings;
    const { claims, backgroundCommits } = this.ownership;
    await Promise.all([
      member.run(signal),
      every(Math.min(processingTimeoutMs, sessionTimeoutMs) / 8, () => {
        member.checkSession();
        this.#deadline.check(clock.now(), claims.values(), this.source.awaited);
      }),
      every(commitIntervalMs, () => backgroundCommits.round(claims, signal)),
    ]);
  }

  async #end(signal: AbortSignal | undefined, graceMs: number): Promise<void> {
    const { cluster, member, settings } = this;
    const giveUp = new AbortController();
    const stopListening = onAbort(signal, (error) => giveUp.abort(error));
    const cancel = cluster.settings.clock.setTimer(
      () => giveUp.abort(closedError("consumer")),
      settings.rebalanceTimeoutMs,
    );
    this.phase = "closing";
    if (member) member.isClosing = true;
    try {
      await this.ownership.close(graceMs, giveUp.signal);
    } finally {
      this.#running.abort(closedError("consumer"));
      this.watch.close();
      await this.fetcher.close();
      if (member?.memberId) {
        const leave = ({ signal: limit }: { signal: AbortSignal }): Promise<unknown> =>
          coordinatorsOf(cluster).use("group", settings.group, limit, (broker) =>
            member.leave(broker, limit),
          );
        await cluster
          .operate("leave the group", { signal: giveUp.signal, limitMs: leaveLimitMs }, leave)
          .catch(ignore);
      }
      this.phase = "closed";
      cancel();
      stopListening();
    }
  }
}
