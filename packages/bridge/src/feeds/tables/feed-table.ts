import { ignore } from "#core/base/waiting.ts";
import { placeOf } from "#core/base/topic-partition.ts";
import { beginning } from "#core/fetch/progress.ts";
import type { CatchUp } from "../catch-up.ts";
import type { Feed } from "../feed.ts";
import type { Chunk } from "../ring.ts";
import { Viewer, type Step, type ViewerOwner } from "../viewer.ts";
import { CompactedLog, type RowHeader } from "./compacted-log.ts";

export interface TableListener {
  grown(table: FeedTable, bytes: number): void;
  /** It is no longer the log's, as after a gap. With `isLasting`, a new one would meet the same end. */
  broken(table: FeedTable, isLasting: boolean): void;
}

const noHeaders: readonly RowHeader[] = [];

const toText = (bytes: Uint8Array | null): string | null =>
  bytes && Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");

/** The latest record of each key of one feed. It reads the log as a viewer does, from its start. */
export class FeedTable extends Viewer {
  readonly log = new CompactedLog();
  usedAt = performance.now();
  /** Whether it has reached the end that it saw at its start. */
  isBuilt = false;
  readonly #listener: TableListener;

  constructor(feed: Feed, catchUp: CatchUp, listener: TableListener) {
    const owner: ViewerOwner = {
      request: { stops: false },
      startedAt: performance.now(),
      canSend: true,
      send: ignore,
      tell: ({ type }) =>
        type === "placed"
          ? this.log.dropBefore(this.position.offset)
          : listener.broken(this, false),
      tellFailure: () => listener.broken(this, true),
      pump: () => {
        let step: Step;
        do step = this.step();
        while (step === "sent");
        if (step === "idle" || this.isWaiting) return;
        if (feed.leaderEpoch === undefined) listener.broken(this, false);
        else catchUp.fetchFor(this, "tables");
      },
      fetched: () => {
        this.isWaiting = false;
        owner.pump();
      },
    };
    super(feed, owner, { ...placeOf(feed), goal: beginning });
    this.#listener = listener;
  }

  /** Forgets the rows of records that retention has taken. */
  trim(): void {
    const { log } = this;
    const before = log.bytes;
    log.dropBefore(this.feed.cursor.startOffset);
    this.#listener.grown(this, log.bytes - before);
  }

  protected override read(): Step {
    if (!this.isBuilt && this.position.offset >= this.historyEnd) {
      this.isBuilt = true;
      queueMicrotask(() => this.feed.wake());
    }
    return super.read();
  }

  protected override deliver(chunk: Chunk): Step {
    return this.feed.turns.run(this.owner, () => this.#apply(chunk)) ?? "idle";
  }

  #apply(chunk: Chunk): Step {
    const { feed, log } = this;
    const from = this.position.offset;
    const { records, keys, next, error } = feed.opener.open(feed, chunk, from);
    if (error) {
      this.fail(error);
      return "idle";
    }
    const before = log.bytes;
    for (const [index, { offset, value, headers }] of records.entries()) {
      const key = keys[index] as string | null;
      if (key === null || offset < from) continue;
      const kept =
        headers.length === 0
          ? noHeaders
          : headers.map(([name, each]): RowHeader => [name, toText(each)]);
      log.append(key, toText(value), kept, offset);
    }
    this.position = next;
    this.#listener.grown(this, log.bytes - before);
    return "sent";
  }
}
