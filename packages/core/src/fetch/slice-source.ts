import { abortable, ignore, throwIfAborted } from "../base/waiting.ts";
import type { Cursor, Slice } from "./cursor.ts";
import { deserializeAll, type Rejects } from "./deserialize.ts";
import type { Fetcher } from "./fetcher.ts";

/** What a reader or consumer adds to plain fetching. */
export interface SourceOwner {
  /** Called before each look for records. Throws what must end the loop. */
  check(): void;
  /** Whether there will never be another record. */
  isFinished(): boolean;
}

/** Work is cut into turns of about this long, so that a backlog cannot starve I/O, timers or painting. */
const turnMs = 5;

/** Hands out slices of deserialized records. */
export class SliceSource {
  readonly fetcher: Fetcher;
  readonly #owner: SourceOwner;
  #turnEndsAt = 0;
  #lookedAt = 0;
  #stride = 1;
  #untilLook = 1;

  constructor(fetcher: Fetcher, owner: SourceOwner) {
    this.fetcher = fetcher;
    this.#owner = owner;
  }

  /** Asked for each record. While they go quickly it reads the clock only now and then. */
  isTurnOver(): boolean {
    if (--this.#untilLook > 0) return false;
    const now = this.fetcher.cluster.settings.clock.now();
    this.#stride = now - this.#lookedAt < 0.5 ? Math.min(this.#stride * 2, 64) : 1;
    this.#untilLook = this.#stride;
    this.#lookedAt = now;
    return now >= this.#turnEndsAt;
  }

  async yieldIfDue(): Promise<void> {
    const { clock } = this.fetcher.cluster.settings;
    if (clock.now() < this.#turnEndsAt) return;
    await clock.nextTask();
    this.#turnEndsAt = clock.now() + turnMs;
  }

  /** A slice with records to hand over, or `undefined` at the end. `accepts` picks among partitions. */
  async next(
    signal: AbortSignal,
    accepts?: (cursor: Cursor) => boolean,
  ): Promise<Slice | undefined> {
    const { fetcher } = this;
    const { clock } = fetcher.cluster.settings;
    for (;;) {
      await this.yieldIfDue();
      throwIfAborted(signal);
      this.#owner.check();
      if (fetcher.closed.aborted) return undefined;

      const taken = fetcher.take(accepts);
      if (taken instanceof Promise) {
        await abortable(taken, signal);
      } else if (taken) {
        await this.#deserialize(taken, signal);
        if (taken.index < taken.end) return taken;
      } else if (this.#owner.isFinished()) {
        return undefined;
      } else {
        await this.#waitForProgress(signal);
        this.#turnEndsAt = clock.now() + turnMs;
      }
    }
  }

  /** With everything paused no socket or timer is at work, yet a waiting loop must keep its process alive. */
  async #waitForProgress(signal: AbortSignal): Promise<void> {
    const letGo = this.fetcher.cluster.settings.clock.setTimer(ignore, 0x7fffffff);
    try {
      await this.fetcher.progress.wait(signal);
    } finally {
      letGo();
    }
  }

  async #deserialize(slice: Slice, signal: AbortSignal): Promise<void> {
    const { fetcher } = this;
    const result = deserializeAll(slice.records, fetcher.settings);
    if (!(result instanceof Promise)) return this.#apply(slice, result);
    try {
      this.#apply(slice, await abortable(abortable(result, fetcher.closed), signal));
    } catch (thrown) {
      // The caller has gone, and the half-done slice is fetched again by whoever comes next.
      if (slice.end > 0) fetcher.restart(slice.cursor);
      if (!fetcher.closed.aborted) throw thrown;
    }
  }

  #apply(slice: Slice, rejects: Rejects): void {
    const { fetcher } = this;
    if (rejects.size === 0 || slice.end === 0) return;
    if (fetcher.settings.invalidRecords === "skip") {
      for (const error of rejects.values()) fetcher.cluster.settings.events.warn(error);
      if (slice.end === 0) return;
      slice.records = slice.records.filter((_, index) => !rejects.has(index));
      slice.end = slice.records.length;
      return;
    }
    // The records before it are delivered, and the partition stops on it.
    const [index, error] = [...rejects][0]!;
    const { cursor, leaderEpoch } = slice;
    fetcher.restart(cursor, { offset: error.offset!, leaderEpoch });
    slice.end = index;
    cursor.failure = error;
    fetcher.changed();
  }
}
