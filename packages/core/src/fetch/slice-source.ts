import { abortable, ignore, throwIfAborted } from "../base/waiting.ts";
import type { Cursor } from "./cursor.ts";
import { deserializeAll, isInvalid, type Rejects } from "./deserialize.ts";
import type { Slice } from "./fetch-buffer.ts";
import type { Fetcher } from "./fetcher.ts";
import type { AnyRecord } from "./progress.ts";

/** What a reader or consumer adds to plain fetching. */
export interface SourceOwner {
  /** Called before each look for records. Throws what must end the loop. */
  check(): void;
  /** Called next, as the loop has finished with what it had. */
  asked?(): void;
  /** Whether there will never be another record. */
  isFinished(): boolean;
}

/** Work is cut into turns of about this long, so that a backlog cannot starve I/O, timers or painting. */
const turnMs = 5;

/** With a deserializer that answers later, the records that are done are handed over after this long. */
const deserializingMs = 200;

/** Finds partitions that have deserialized records to hand over. */
export class SliceSource {
  readonly fetcher: Fetcher;
  /** The partition that it gave last. A loop that is left mid-slice is continued by the next. */
  current: Cursor | undefined;
  /** The record whose deserializer has yet to answer. */
  awaited: AnyRecord | undefined;
  readonly #owner: SourceOwner;
  /** Partitions whose slice is deserialized only in part. */
  readonly #halfDone = new Set<Cursor>();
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
    const now = this.fetcher.client.settings.clock.now();
    this.#stride = now - this.#lookedAt < 0.5 ? Math.min(this.#stride * 2, 64) : 1;
    this.#untilLook = this.#stride;
    this.#lookedAt = now;
    return now >= this.#turnEndsAt;
  }

  async yieldIfDue(): Promise<void> {
    const { clock } = this.fetcher.client.settings;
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
    const { clock } = fetcher.client.settings;
    for (;;) {
      await this.yieldIfDue();
      throwIfAborted(signal);
      this.#owner.check();
      this.#owner.asked?.();
      if (fetcher.closed.aborted) return undefined;
      const { current } = this;
      if (current?.progress.hasRecords && (!accepts || accepts(current))) return current;

      const taken = this.#takeRest(accepts) ?? fetcher.take(accepts);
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
    const letGo = this.fetcher.client.settings.clock.setTimer(ignore, 0x7fffffff);
    try {
      await this.fetcher.changes.wait(signal);
    } finally {
      letGo();
    }
  }

  #takeRest(accepts: ((cursor: Cursor) => boolean) | undefined): Slice | undefined {
    for (const cursor of this.#halfDone) {
      if (accepts && !accepts(cursor)) continue;
      this.#halfDone.delete(cursor);
      const records = cursor.progress.refill();
      if (records) return { cursor, records };
    }
    return undefined;
  }

  async #deserialize(slice: Slice, signal: AbortSignal): Promise<void> {
    const { fetcher } = this;
    const { clock } = fetcher.client.settings;
    const { progress } = slice.cursor;
    const endsAt = clock.now() + deserializingMs;
    let count = slice.records.length;
    const result = deserializeAll(slice.records, fetcher.settings, fetcher.closed, {
      waitsFor: (record) => progress.holds(slice.records) && (this.awaited = record),
      stopsAfter(done) {
        const stops = !progress.holds(slice.records) || clock.now() >= endsAt;
        if (stops) count = done;
        return stops;
      },
    });
    if (!(result instanceof Promise)) return this.#offer(slice, count, result);
    try {
      const rejects = await abortable(abortable(result, fetcher.closed), signal);
      this.#offer(slice, count, rejects);
    } catch (thrown) {
      // The caller has gone, and the half-done slice is fetched again by whoever comes next.
      if (progress.holds(slice.records)) progress.withdraw();
      fetcher.changed();
      if (!fetcher.closed.aborted) throw thrown;
    } finally {
      this.awaited = undefined;
    }
  }

  #offer({ cursor, records }: Slice, count: number, rejects: Rejects): void {
    const { fetcher } = this;
    const { progress } = cursor;
    if (!progress.holds(records)) return;
    if (count < records.length) this.#halfDone.add(cursor);
    if (rejects.size === 0) return progress.offer(records, count);
    const skips = fetcher.settings.invalidRecords === "skip";
    const [index, error] = [...rejects].find(([, each]) => !skips || !isInvalid(each)) ?? [];
    const kept = records.slice(0, index).filter((_, at) => !rejects.has(at));
    // At an error, the records before it are delivered, and the partition stops on it.
    progress.offer(kept, error ? kept.length : count - rejects.size, error?.offset);
    for (const each of rejects.values())
      if (each !== error) fetcher.client.settings.events.warn(each);
    if (!error) return;
    cursor.failure = error;
    fetcher.changed();
  }
}
