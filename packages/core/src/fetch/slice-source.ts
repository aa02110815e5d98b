import { abortable, ignore, throwIfAborted } from "../base/waiting.ts";
import type { Cursor } from "./cursor.ts";
import { deserializeAll, type Rejects } from "./deserialize.ts";
import type { Slice } from "./fetch-buffer.ts";
import type { Fetcher } from "./fetcher.ts";
import type { AnyRecord } from "./progress.ts";

/** What a reader or consumer adds to plain fetching. */
export interface SourceOwner {
  /** Called before each look for records. Throws what must end the loop. */
  check(): void;
  /** Whether there will never be another record. */
  isFinished(): boolean;
}

/** Work is cut into turns of about this long, so that a backlog cannot starve I/O, timers or painting. */
const turnMs = 5;

/** Finds partitions that have deserialized records to hand over. */
export class SliceSource {
  readonly fetcher: Fetcher;
  /** The partition that it gave last. A loop that is left mid-slice is continued by the next. */
  current: Cursor | undefined;
  /** The record whose deserializer has yet to answer. */
  awaited: AnyRecord | undefined;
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

  /** A partition with records to hand over, or `undefined` at the end. `accepts` picks among them. */
  async next(
    signal: AbortSignal,
    accepts?: (cursor: Cursor) => boolean,
  ): Promise<Cursor | undefined> {
    const { fetcher } = this;
    const { clock } = fetcher.cluster.settings;
    for (;;) {
      await this.yieldIfDue();
      throwIfAborted(signal);
      this.#owner.check();
      if (fetcher.closed.aborted) return undefined;
      const { current } = this;
      if (current?.progress.hasRecords && (!accepts || accepts(current))) return current;

      const taken = fetcher.take(accepts);
      if (taken instanceof Promise) {
        await abortable(taken, signal);
      } else if (taken) {
        this.current = taken.cursor;
        await this.#deserialize(taken, signal);
        if (taken.cursor.progress.hasRecords) return taken.cursor;
      } else if (this.#owner.isFinished()) {
        return undefined;
      } else {
        await this.#waitForChange(signal);
        this.#turnEndsAt = clock.now() + turnMs;
      }
    }
  }

  /** With everything paused no socket or timer is at work, yet a waiting loop must keep its process alive. */
  async #waitForChange(signal: AbortSignal): Promise<void> {
    const letGo = this.fetcher.cluster.settings.clock.setTimer(ignore, 0x7fffffff);
    try {
      await this.fetcher.changes.wait(signal);
    } finally {
      letGo();
    }
  }

  async #deserialize(slice: Slice, signal: AbortSignal): Promise<void> {
    const { fetcher } = this;
    const { progress } = slice.cursor;
    let isWaiting = true;
    const result = deserializeAll(slice.records, fetcher.settings, (record) => {
      if (isWaiting) this.awaited = record;
    });
    if (!(result instanceof Promise)) return this.#offer(slice, result);
    try {
      this.#offer(slice, await abortable(abortable(result, fetcher.closed), signal));
    } catch (thrown) {
      // The caller has gone, and the half-done slice is fetched again by whoever comes next.
      if (progress.holds(slice.records)) progress.withdraw();
      fetcher.changed();
      if (!fetcher.closed.aborted) throw thrown;
    } finally {
      isWaiting = false;
      this.awaited = undefined;
    }
  }

  #offer({ cursor, records }: Slice, rejects: Rejects): void {
    const { fetcher } = this;
    const { progress } = cursor;
    if (!progress.holds(records)) return;
    if (rejects.size === 0) return progress.offer(records);
    if (fetcher.settings.invalidRecords === "skip") {
      progress.offer(records.filter((_, index) => !rejects.has(index)));
      for (const error of rejects.values()) fetcher.cluster.settings.events.warn(error);
      return;
    }
    // The records before it are delivered, and the partition stops on it.
    const [index, error] = [...rejects][0]!;
    progress.offer(records.slice(0, index), error.offset);
    cursor.failure = error;
    fetcher.changed();
  }
}
