import { setTimeout as sleep } from "node:timers/promises";
import {
  createConsumer,
  type ClientEvents,
  type Consumer,
  type Gap,
  type KafkaRecord,
  type PartitionOffset,
  type PartitionSelection,
  type TopicPartition,
} from "isokafka/node";
import { toWhole } from "../cluster/client-options.ts";
import type { Connected } from "../cluster/session.ts";
import { earliest, keyOf, type OffsetEntry } from "../offsets.ts";
import { PartitionAssigners, toAssignment, toAssignor } from "./assigners.ts";
import { BatchRunner, type RunnerContext } from "./batch-runner.ts";
import { describeBatch } from "./messages.ts";
import { Pulse } from "./pulse.ts";
import { isPartitionLost, ResolvedOffsets } from "./resolved-offsets.ts";
import { fetchOptionsOf, timingOf, type RunPlan } from "./run-plan.ts";

/** kafkajs runs a consumer that has subscribed to nothing. */
const noTopic = /(?!)/;

/** For the last commit and leaving the group, so that a cluster that is away does not hold a shutdown up. */
const leaveMs = 5000;

/** One of our consumers, from its joining to a stop or a crash. */
export class Membership implements RunnerContext {
  readonly plan: RunPlan;
  readonly consumer: Consumer;
  readonly offsets: ResolvedOffsets;
  readonly pulse: Pulse;
  /** Resolves with the error that crashed it, or once its handlers have ended after `stop`. */
  readonly ended: Promise<{ thrown: unknown } | undefined>;
  readonly #startsAtBeginning: (topic: string) => boolean;
  readonly #onJoined: () => void;
  readonly #cleanUps: (() => void)[];
  readonly #stopping = new AbortController();
  #generation = new AbortController();
  /** A join is reported once its partitions know where they start, so that whatever is sent after it is read. */
  #unreportedJoin: ClientEvents["join"] | undefined;
  #failure: { thrown: unknown } | undefined;
  #batchesInHand = 0;
  #sweeping: NodeJS.Immediate | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    plan: RunPlan,
    { client, requests, metadata }: Connected,
    rewound: ReadonlySet<string>,
    onJoined: () => void,
  ) {
    const { config, session, subscriptions } = plan;
    const { groupId } = config;
    const topics = [...subscriptions.keys()];
    const assigners = config.partitionAssigners ?? [PartitionAssigners.roundRobin];
    this.plan = plan;
    this.#onJoined = onJoined;
    this.#startsAtBeginning = (topic) => subscriptions.get(topic) === true || rewound.has(topic);
    this.consumer = createConsumer(client, {
      ...timingOf(config),
      ...fetchOptionsOf(config),
      group: groupId,
      topics: topics.length > 0 ? topics : noTopic,
      from: (topic) => (this.#startsAtBeginning(topic) ? "earliest" : "latest"),
      commit: "manual",
      maintainOffsets: plan.autoCommit,
      processingTimeoutMs: Infinity,
      assignors: assigners.map((each) =>
        toAssignor(each, { groupId, logger: session.logger, metadata, topics }),
      ),
      onAssigned: (places) => this.#take(places),
      onRevoked: (places) => this.#giveUp(places),
      onLost: (places) => this.offsets.remove(places),
      onGap: (gap) => this.#crossGap(gap),
    });
    this.offsets = new ResolvedOffsets(plan, this.consumer, requests, (thrown) =>
      this.#halt({ thrown }),
    );
    const isIdle = (): boolean => [...this.offsets.all].every((state) => plan.pauses.has(state));
    this.pulse = new Pulse(
      plan,
      client,
      isIdle,
      () => (this.#sweeping ??= setImmediate(() => this.#sweep())),
    );
    this.#cleanUps = [
      () => this.pulse.stop(),
      () => clearImmediate(this.#sweeping),
      plan.commits.listen(
        (group, offsets) => group === groupId && this.offsets.markCommitted(offsets),
      ),
      client.on("join", (join) => this.#joined(join)),
      client.on("rebalance", ({ memberId }) => {
        this.#generation.abort();
        session.instrumentation.emit("REBALANCING", () => ({ groupId, memberId }));
      }),
    ];
    this.ended = this.#consume();
  }

  get isRunning(): boolean {
    return !this.#stopping.signal.aborted;
  }

  get interruption(): AbortSignal {
    return this.#generation.signal;
  }

  setPaused(selection: PartitionSelection, isPaused: boolean): void {
    this.plan.pauses.set(selection, isPaused);
    if (this.isRunning) this.consumer[isPaused ? "pause" : "resume"](selection);
  }

  /** A seek in a partition that is not assigned waits until it is. */
  seek(to: OffsetEntry): void {
    const state = this.interruption.aborted ? undefined : this.offsets.of(to);
    if (!state) return void this.plan.seeks.set(keyOf(to), to);
    this.offsets.seek(state, to.offset);
    this.offsets.commitSoon();
  }

  /** Lets the handlers finish their message, commits and leaves. One of them may be the caller, so it does not wait for ever. */
  stop(): Promise<void> {
    this.#halt();
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const waiting = new AbortController();
    const limit = sleep(timingOf(this.plan.config).sessionTimeoutMs, undefined, {
      signal: waiting.signal,
    });
    await Promise.race([this.ended, limit]).finally(() => waiting.abort());
    for (const cleanUp of this.#cleanUps) cleanUp();
    await this.consumer
      .close({ signal: AbortSignal.timeout(leaveMs) })
      .catch((error: Error) => this.plan.session.logger.error(error.message));
  }

  #halt(failure?: { thrown: unknown }): void {
    if (this.isRunning) this.#failure = failure;
    this.#stopping.abort();
    this.#generation.abort();
  }

  async #consume(): Promise<{ thrown: unknown } | undefined> {
    const concurrency = toWhole(this.plan.run.partitionsConsumedConcurrently ?? 1);
    await this.consumer
      .eachBatch((records, { signal }) => this.#handle(records, signal), {
        concurrency,
        signal: this.#stopping.signal,
      })
      .catch((thrown: unknown) => this.#halt({ thrown }));
    return this.#failure;
  }

  async #handle(records: KafkaRecord[], lost: AbortSignal): Promise<void> {
    const state = this.offsets.of(records[0]!);
    if (!state || this.interruption.aborted) return;
    this.#batchesInHand++;
    await new BatchRunner(this, state, records, lost)
      .run()
      .catch((thrown: unknown) => this.#halt({ thrown }));
    this.#batchesInHand--;
  }

  #joined(join: ClientEvents["join"]): void {
    const { session, subscriptions } = this.plan;
    const { group: groupId, generation: generationId, memberId, assignment } = join;
    if (!this.isRunning) return;
    this.#generation = new AbortController();
    const assignedTopics = Object.keys(toAssignment(assignment));
    const topicsNotSubscribed = assignedTopics.filter((topic) => !subscriptions.has(topic));
    if (topicsNotSubscribed.length > 0) {
      const topicsSubscribed = [...subscriptions.keys()];
      const payload = {
        groupId,
        generationId,
        memberId,
        assignedTopics,
        topicsSubscribed,
        topicsNotSubscribed,
      };
      session.instrumentation.emit("RECEIVED_UNSUBSCRIBED_TOPICS", () => payload);
    }
    this.#unreportedJoin = {
      ...join,
      assignment: assignment.filter(({ topic }) => subscriptions.has(topic)),
    };
    if (this.#unreportedJoin.assignment.length === 0) this.#reportJoin();
  }

  #reportJoin(): void {
    if (!this.#unreportedJoin) return;
    const {
      group: groupId,
      memberId,
      leaderId,
      assignor: groupProtocol,
      assignment,
      durationMs,
    } = this.#unreportedJoin;
    const { instrumentation, logger } = this.plan.session;
    this.#unreportedJoin = undefined;
    const memberAssignment = toAssignment(assignment);
    const payload = {
      groupId,
      memberId,
      leaderId,
      isLeader: leaderId === memberId,
      memberAssignment,
      groupProtocol,
      duration: Math.round(durationMs),
    };
    instrumentation.emit("GROUP_JOIN", () => payload);
    logger.info("Consumer has joined the group", payload);
    this.#onJoined();
  }

  async #take(places: PartitionOffset[]): Promise<void> {
    const { pauses, seeks } = this.plan;
    this.consumer.pause(places.filter((place) => pauses.has(place)));
    for (const place of places) {
      this.offsets.add(place);
      const wanted = seeks.get(keyOf(place));
      if (wanted && seeks.delete(keyOf(place))) this.seek(wanted);
    }
    this.#reportJoin();
    // What follows `await consumer.run()`, such as a seek or a pause, comes before the first message.
    await sleep(0);
  }

  async #giveUp(places: TopicPartition[]): Promise<void> {
    const { autoCommit, session } = this.plan;
    try {
      if (autoCommit) await this.offsets.commit();
    } catch (thrown) {
      if (!isPartitionLost(thrown))
        session.logger.error(`Could not commit the resolved offsets: ${(thrown as Error).message}`);
    }
    this.offsets.remove(places);
  }

  /** Past the end of a log, `fromBeginning` applies. Before its start, kafkajs would skip all that is left. */
  #crossGap(gap: Gap): void {
    const state = this.offsets.of(gap);
    if (!state) return;
    if (gap.reason === "truncated" && this.#startsAtBeginning(gap.topic))
      this.offsets.seek(state, earliest);
    else state.isSeekingEnd = true;
  }

  /** Follows positions that have moved with no batch: over markers and aborted records, or by a seek to an end. */
  #sweep(): void {
    const { instrumentation } = this.plan.session;
    this.#sweeping = undefined;
    if (this.interruption.aborted) return;
    for (const state of this.offsets.all) {
      const position = state.isInHand ? undefined : this.consumer.position(state);
      if (position === undefined || (position - 1n === state.resolved && !state.isSeekingEnd))
        continue;
      if (!state.isSeekingEnd && position - 1n > state.resolved) {
        const highWatermark = this.consumer.highWatermark(state) ?? position;
        const span = { ...state, first: state.resolved + 1n, last: position - 1n, highWatermark };
        instrumentation.emit("START_BATCH_PROCESS", () => describeBatch(span, 0));
        instrumentation.emit("END_BATCH_PROCESS", () => ({
          ...describeBatch(span, 0),
          duration: 0,
        }));
      }
      state.resolved = position - 1n;
      state.isSeekingEnd = false;
      this.offsets.commitSoon();
    }
    if (this.#batchesInHand === 0) this.pulse.beat();
  }
}
