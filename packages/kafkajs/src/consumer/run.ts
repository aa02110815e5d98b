import { setTimeout as sleep } from "node:timers/promises";
import type { PartitionSelection } from "isokafka/node";
import { fetchGroupOffsets } from "../cluster/group-requests.ts";
import type { Connected } from "../cluster/session.ts";
import { earliest, keyOf, type OffsetEntry } from "../offsets.ts";
import { invalid } from "../translate-error.ts";
import { isWorthRestarting } from "./failures.ts";
import { Membership } from "./membership.ts";
import type { RunPlan } from "./run-plan.ts";

/** One call of `consumer.run`: a membership, and another after each crash that is worth a restart. */
export class Run {
  readonly plan: RunPlan;
  /** Resolves once the consumer has joined, crashed or been stopped. It never rejects. */
  readonly started: Promise<void>;
  membership: Membership | undefined;
  readonly #stopped = new AbortController();
  #settleStart!: () => void;
  #stopping: Promise<void> | undefined;

  /** `subscribed` settles when the calls of `subscribe` that were not awaited have. */
  constructor(plan: RunPlan, subscribed: Promise<unknown>) {
    this.plan = plan;
    this.started = new Promise((resolve) => (this.#settleStart = resolve));
    void subscribed.then(() => this.#supervise());
  }

  get isOver(): boolean {
    return this.#stopped.signal.aborted;
  }

  seek(to: OffsetEntry): void {
    if (this.membership) this.membership.seek(to);
    else this.plan.seeks.set(keyOf(to), to);
  }

  setPaused(selection: PartitionSelection, isPaused: boolean): void {
    if (this.membership) this.membership.setPaused(selection, isPaused);
    else this.plan.pauses.set(selection, isPaused);
  }

  async commit(offsets: OffsetEntry[]): Promise<void> {
    await this.started;
    if (!this.membership) throw invalid("The consumer is not running, so it has committed nothing");
    return this.membership.offsets.commit(offsets);
  }

  stop(): Promise<void> {
    this.#stopped.abort();
    this.#settleStart();
    return (this.#stopping ??= this.#leave());
  }

  async #leave(): Promise<void> {
    const { membership } = this;
    if (!membership) return;
    await membership.stop();
    if (this.membership !== membership) return;
    this.membership = undefined;
    this.plan.session.instrumentation.emit("STOP");
    this.plan.session.logger.info("Stopped", { groupId: this.plan.config.groupId });
  }

  async #supervise(): Promise<void> {
    const { session, config, retry } = this.plan;
    const { groupId } = config;
    for (let isRestart = false; !this.isOver; isRestart = true) {
      const failure = await this.#attend(isRestart).catch((thrown: unknown) => ({ thrown }));
      if (!failure || this.isOver) return;
      const error = session.translate(failure.thrown) as Error & {
        retryCount?: number;
        retryTime?: number;
      };
      session.logger.error(`Crash: ${error.name}: ${error.message}`, {
        groupId,
        retryCount: error.retryCount,
        stack: error.stack,
      });
      await this.#leave();
      if (this.isOver) return;
      await session.disconnect();
      const restart = isWorthRestarting(error) && (await this.#mayRestart(error)) && !this.isOver;
      // First, so that a listener can run the consumer again.
      if (!restart) this.#stopped.abort();
      session.instrumentation.emit("CRASH", () => ({ error, groupId, restart }));
      this.#settleStart();
      if (!restart) return;
      const retryTime = error.retryTime ?? retry.initialRetryTime;
      session.logger.error(`Restarting the consumer in ${retryTime}ms`, { groupId, retryTime });
      await sleep(retryTime, undefined, { signal: this.#stopped.signal }).catch(() => {});
    }
  }

  async #attend(isRestart: boolean): Promise<{ thrown: unknown } | undefined> {
    const { session, config } = this.plan;
    session.logger.info("Starting", { groupId: config.groupId });
    const connected = await (isRestart ? session.connect() : session.use((each) => each));
    const rewound = await this.#findRewound(connected);
    if (this.isOver) return undefined;
    this.membership = new Membership(this.plan, connected, rewound, this.#settleStart);
    return this.membership.ended;
  }

  /** `admin.resetOffsets` with `earliest` leaves -2 as a topic's offsets. */
  async #findRewound({ requests, metadata }: Connected): Promise<Set<string>> {
    const { subscriptions, config } = this.plan;
    const topics = await metadata.load([...subscriptions.keys()]);
    const wanted = topics
      .filter(({ name }) => !subscriptions.get(name))
      .map(({ name, partitions }) => ({
        name,
        partitionIndexes: partitions.map(({ partitionId }) => partitionId),
      }));
    const stored =
      wanted.length > 0 ? await fetchGroupOffsets(requests, config.groupId, wanted) : [];
    return new Set(stored.filter(({ offset }) => offset === earliest).map(({ topic }) => topic));
  }

  async #mayRestart(error: Error): Promise<boolean> {
    try {
      return !!(await this.plan.retry.restartOnFailure(error));
    } catch (thrown) {
      this.plan.session.logger.error("restartOnFailure threw, so the consumer restarts", {
        error: (thrown as Error)?.message,
      });
      return true;
    }
  }
}
