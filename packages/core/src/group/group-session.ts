import { describePartition } from "../base/describe.ts";
import { KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { aTopicPartition, keyOf, placeOf, type TopicPartition } from "../base/topic-partition.ts";
import { closedError, ignore, onAbort, throwIfAborted } from "../base/waiting.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { generationErrors, type MemberIdentity } from "../cluster/commit-layout.ts";
import { coordinatorsOf } from "../cluster/coordinators.ts";
import { toFetchSettings } from "../fetch/fetch-options.ts";
import { Fetcher } from "../fetch/fetcher.ts";
import { partitionLost, type Claim } from "./claim.ts";
import { ClassicMember } from "./membership/classic-member.ts";
import { finishedMarks } from "./offsets/committer.ts";
import type { ConsumerSettings } from "./consumer-options.ts";
import { pauseUntil, type GroupContext } from "./group-context.ts";
import type { Member } from "./membership/member.ts";
import { Ownership } from "./ownership.ts";
import { ReconcilingMember } from "./membership/reconciling-member.ts";
import { TopicWatch } from "./membership/topic-watch.ts";

/** How long `close` lets a record in hand finish. Its handler may be the caller, and so never finish. */
const closeGraceMs = 300;
/** The session timeout does the same work if the coordinator cannot be told. */
const leaveLimitMs = 2000;

/** A consumer's life in its group, from first use to close or failure. */
export class GroupSession implements GroupContext {
  readonly cluster: Cluster;
  readonly settings: ConsumerSettings;
  readonly fetcher: Fetcher;
  readonly ownership: Ownership;
  readonly watch: TopicWatch;
  readonly member: Member;
  phase: "new" | "finding-topics" | "running" | "closing" | "closed" = "new";
  failure: KafkaError | undefined;
  /** Since when no loop has been running, or `undefined` while one is. */
  #idleSince: number | undefined;
  readonly #running = new AbortController();
  /** For each claim, the record last seen in hand, and since when. */
  readonly #inHand = new WeakMap<Claim, { offset: bigint; since: number }>();
  #ending: Promise<void> | undefined;

  constructor(cluster: Cluster, settings: ConsumerSettings) {
    this.cluster = cluster;
    this.settings = settings;
    const onGap: typeof settings.onGap = (gap) => {
      const claim = this.ownership.claims.get(keyOf(gap));
      if (claim && gap.to < gap.from) claim.mayRewind = true;
      return settings.onGap?.(gap);
    };
    this.fetcher = new Fetcher(cluster, toFetchSettings({ ...settings, onGap }));
    this.ownership = new Ownership(this);
    this.watch = new TopicWatch(cluster, () => this.fetcher.progress.notify());
    this.member = new (settings.protocol === "classic" ? ClassicMember : ReconcilingMember)(
      this,
      this.ownership,
      this.watch,
    );
  }

  identity(): MemberIdentity {
    return this.member.identity;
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
    if (this.phase === "running") this.member.checkSession();
    if (this.phase !== "new") return;
    this.phase = "finding-topics";
    this.#run(this.#running.signal).catch((thrown: unknown) => this.fail(toKafkaError(thrown)));
  }

  fail(error: KafkaError): void {
    if (this.#running.signal.aborted || this.failure) return;
    this.failure = error;
    // What is finished is still committed, and the others need not wait out the session.
    this.close(undefined, 0).catch(ignore);
    this.fetcher.progress.notify();
  }

  close(signal: AbortSignal | undefined, graceMs = closeGraceMs): Promise<void> {
    return (this.#ending ??= this.#end(signal, graceMs));
  }

  async #run(signal: AbortSignal): Promise<void> {
    const { clock } = this.cluster.settings;
    await this.watch.subscribe(this.settings.topics, [signal], Infinity);
    if (this.phase !== "finding-topics") return;
    this.phase = "running";
    this.fetcher.progress.notify();
    const every = async (intervalMs: number, task: () => unknown): Promise<never> => {
      for (;;) {
        await pauseUntil(clock, this.fetcher.progress, clock.now() + intervalMs, signal);
        await task();
      }
    };
    const { commit, commitIntervalMs, processingTimeoutMs, sessionTimeoutMs } = this.settings;
    await Promise.all([
      this.member.run(signal),
      every(Math.min(processingTimeoutMs, sessionTimeoutMs) / 8, () => this.#checkDeadlines()),
      commit === "auto" && every(commitIntervalMs, () => this.#commitFinished(signal)),
    ]);
  }

  async #commitFinished(signal: AbortSignal): Promise<void> {
    try {
      await this.ownership.committer.commit(() => finishedMarks(this.ownership.claims.values()), {
        signal,
        outlastsRebalance: false,
      });
    } catch (thrown) {
      throwIfAborted(signal);
      const error = toKafkaError(thrown);
      // The next round sends these offsets again, or later ones.
      if (
        !error.retriable &&
        error.code !== "PARTITION_LOST" &&
        !generationErrors.includes(error.code)
      )
        throw error;
      this.cluster.settings.events.warn(error);
    }
  }

  /** Sampling costs a record nothing, where a timer or a clock reading for each would. */
  #checkDeadlines(): void {
    const now = this.cluster.settings.clock.now();
    const { processingTimeoutMs } = this.settings;
    const overdue = (what: string, claim?: Claim, offset?: bigint): KafkaError =>
      new KafkaError(
        "PROCESSING_TIMED_OUT",
        `${what} for over ${processingTimeoutMs} ms, so the consumer has left its group. See \`processingTimeoutMs\`.`,
        { ...(claim && placeOf(claim)), offset },
      );

    this.member.checkSession();
    if (this.fetcher.loops > 0) this.#idleSince = undefined;
    else if (now - (this.#idleSince ??= now) > processingTimeoutMs)
      throw overdue("No loop has asked for records");
    for (const claim of this.ownership.claims.values()) {
      const offset = claim.cursor?.unfinished;
      const seen = this.#inHand.get(claim);
      if (offset === undefined) this.#inHand.delete(claim);
      else if (seen?.offset !== offset) this.#inHand.set(claim, { offset, since: now });
      else if (now - seen.since > processingTimeoutMs)
        throw overdue(
          `Offset ${offset} of ${describePartition(claim)} has been in hand`,
          claim,
          offset,
        );
    }
  }

  async #end(signal: AbortSignal | undefined, graceMs: number): Promise<void> {
    const { cluster, member, settings } = this;
    const giveUp = new AbortController();
    const stopListening = onAbort(signal, (error) => giveUp.abort(error));
    const cancel = cluster.settings.clock.setTimer(
      () => giveUp.abort(closedError("consumer")),
      settings.rebalanceTimeoutMs,
    );
    const wasRunning = this.phase === "running";
    this.phase = "closing";
    member.isClosing = true;
    try {
      await this.ownership.close(graceMs, giveUp.signal);
    } finally {
      this.#running.abort(closedError("consumer"));
      this.watch.close();
      this.fetcher.close("consumer");
      if (wasRunning && member.memberId !== "") {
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
