import { setImmediate as nextTask, setTimeout as sleep } from "node:timers/promises";
import {
  KafkaError,
  type Consumer,
  type KafkaRecord,
  type PartitionSelection,
} from "isokafka/node";
import { flatten, nest, toOffset } from "../offsets.ts";
import { toKafkaJSError } from "../translate-error.ts";
import type { EachBatchHandler, EachMessageHandler, Offsets } from "../types/consumer.ts";
import { delayAfterHandler } from "./failures.ts";
import { describeBatch, MessageBatch, toMessage, type BatchSpan } from "./messages.ts";
import type { Pulse } from "./pulse.ts";
import { isPartitionLost, type Resolution, type ResolvedOffsets } from "./resolved-offsets.ts";
import type { RunPlan } from "./run-plan.ts";

export interface RunnerContext {
  readonly plan: RunPlan;
  readonly consumer: Consumer;
  readonly offsets: ResolvedOffsets;
  readonly pulse: Pulse;
  readonly isRunning: boolean;
  /** Aborts when the partitions are about to go, because of a rebalance or a stop. */
  readonly interruption: AbortSignal;
  setPaused(selection: PartitionSelection, isPaused: boolean): void;
}

/** Handlers that never wait for I/O would otherwise starve the heartbeats. */
const turnMs = 20;

const rebalanceError = (): Error => toKafkaJSError(new KafkaError("REBALANCE_IN_PROGRESS", ""));

/** Takes one of our batches through the program's handler. */
export class BatchRunner {
  readonly #context: RunnerContext;
  readonly #records: KafkaRecord[];
  readonly #state: Resolution;
  readonly #span: BatchSpan;
  readonly #seeks: number;
  readonly #lost: AbortSignal;
  readonly #interruption: AbortSignal;
  #turnEndsAt = Date.now() + turnMs;

  constructor(
    context: RunnerContext,
    state: Resolution,
    records: KafkaRecord[],
    lost: AbortSignal,
  ) {
    const { topic, partition } = state;
    const first = records[0]!.offset;
    // As in kafkajs, a batch covers the markers and aborted records behind its last message.
    const last = (context.consumer.position(state) ?? records.at(-1)!.offset + 1n) - 1n;
    this.#context = context;
    this.#records = records;
    this.#state = state;
    this.#span = {
      topic,
      partition,
      first,
      last,
      highWatermark: context.consumer.highWatermark(state) ?? last + 1n,
    };
    this.#seeks = state.seeks;
    this.#lost = lost;
    this.#interruption = context.interruption;
  }

  get #isStale(): boolean {
    return this.#state.seeks !== this.#seeks || this.#lost.aborted;
  }

  /** Rejects with the error that crashes the consumer. */
  async run(): Promise<void> {
    const { plan, offsets, pulse } = this.#context;
    const { eachMessage, eachBatch } = plan.run;
    const { instrumentation } = plan.session;
    const state = this.#state;
    const startedAt = Date.now();
    const describe = (): object => describeBatch(this.#span, this.#records.length);
    const before = (state.resolved = this.#span.first - 1n);
    state.isSeekingEnd = false;
    state.isInHand = true;
    instrumentation.emit("START_BATCH_PROCESS", describe);
    let failure: { thrown: unknown } | undefined;
    try {
      if (eachMessage) await this.#eachMessage(eachMessage);
      else if (eachBatch) await this.#eachBatch(eachBatch);
    } catch (thrown) {
      failure = { thrown };
    }
    if (state.resolved > before || !failure) state.failures = 0;
    this.#goOnFromResolved();
    state.isInHand = false;
    offsets.commitSoon();
    if (failure) return this.#backOff(failure.thrown);
    instrumentation.emit("END_BATCH_PROCESS", () => ({
      ...describe(),
      duration: Date.now() - startedAt,
    }));
    pulse.beat();
  }

  async #eachMessage(handler: EachMessageHandler): Promise<void> {
    const { plan, offsets, pulse } = this.#context;
    const state = this.#state;
    const { topic, partition } = state;
    const [heartbeat, pause] = [() => this.#heartbeat(), () => this.#pause()];
    for (const record of this.#records) {
      if (this.#isStale || this.#interruption.aborted || plan.pauses.has(state)) return;
      await handler({ topic, partition, message: toMessage(record), heartbeat, pause });
      if (this.#isStale) return;
      state.resolved = record.offset;
      offsets.resolvedCount++;
      if (plan.autoCommit && offsets.isCommitDue) await offsets.commit();
      if (Date.now() < this.#turnEndsAt) continue;
      await this.#yield();
      pulse.beat();
    }
  }

  async #eachBatch(handler: EachBatchHandler): Promise<void> {
    const context = this.#context;
    const { plan, offsets } = context;
    await handler({
      batch: new MessageBatch(this.#span, this.#records.map(toMessage)),
      resolveOffset: (offset) => this.#resolve(toOffset(offset)),
      heartbeat: () => this.#heartbeat(),
      pause: () => this.#pause(),
      commitOffsetsIfNecessary: (given) => this.#commitIfNecessary(given),
      uncommittedOffsets: () => ({ topics: nest(offsets.uncommitted()) }),
      isRunning: () => context.isRunning,
      isStale: () => this.#isStale,
    });
    if (plan.run.eachBatchAutoResolve ?? true) this.#resolve(this.#span.last);
  }

  #resolve(offset: bigint): void {
    const { offsets } = this.#context;
    const state = this.#state;
    if (this.#isStale) return;
    offsets.resolvedCount += Number(offset - state.resolved);
    // After its handler has returned, only a seek can move the partition.
    if (state.isInHand) state.resolved = offset;
    else if (offset > state.resolved && !this.#interruption.aborted)
      offsets.seek(state, offset + 1n);
  }

  async #commitIfNecessary(given: Offsets | undefined): Promise<void> {
    const { plan, offsets } = this.#context;
    if (this.#lost.aborted) throw rebalanceError();
    try {
      if (given) await offsets.commit(flatten(given.topics));
      else if (offsets.isCommitDue) await offsets.commit();
    } catch (thrown) {
      throw isPartitionLost(thrown) ? rebalanceError() : plan.session.translate(thrown);
    }
  }

  /** As in kafkajs, this is where a long handler hears of a rebalance. */
  async #heartbeat(): Promise<void> {
    if (Date.now() >= this.#turnEndsAt) await this.#yield();
    if (this.#context.isRunning && (this.#interruption.aborted || this.#lost.aborted))
      throw rebalanceError();
    this.#context.pulse.beat();
  }

  async #yield(): Promise<void> {
    await nextTask();
    this.#turnEndsAt = Date.now() + turnMs;
  }

  #pause(): () => void {
    const { topic, partition } = this.#state;
    this.#context.setPaused([{ topic, partition }], true);
    return () => this.#context.setPaused([{ topic, partition }], false);
  }

  #goOnFromResolved(): void {
    const state = this.#state;
    if (this.#isStale) return;
    const { last } = this.#span;
    if (state.resolved >= this.#records.at(-1)!.offset && state.resolved <= last)
      state.resolved = last;
    // A partition that is going starts again from its commit.
    else if (!this.#interruption.aborted) {
      const { topic, partition, resolved } = state;
      this.#context.consumer.seek({ topic, partition, offset: resolved + 1n });
    }
  }

  async #backOff(thrown: unknown): Promise<void> {
    const { plan } = this.#context;
    const state = this.#state;
    const isOvertaken =
      (thrown as { type?: string } | undefined)?.type === "REBALANCE_IN_PROGRESS" ||
      isPartitionLost(thrown);
    if (isOvertaken && (this.#interruption.aborted || this.#lost.aborted)) return;
    const { topic, partition, resolved } = state;
    const { message: error, stack } = (thrown ?? {}) as Partial<Error>;
    const handler = plan.run.eachMessage ? "eachMessage" : "eachBatch";
    plan.session.logger.error(`Error when calling ${handler}`, {
      topic,
      partition,
      offset: String(resolved + 1n),
      error,
      stack,
    });
    // The message does not come again before the program resumes its partition, so this is no retry.
    const isPaused = plan.pauses.has(state);
    const retry = isPaused ? { ...plan.retry, retries: Infinity } : plan.retry;
    const delayMs = delayAfterHandler(
      plan.session.translate(thrown),
      isPaused ? 0 : state.failures++,
      retry,
    );
    if (!isPaused) await sleep(delayMs, undefined, { signal: this.#interruption }).catch(() => {});
  }
}
