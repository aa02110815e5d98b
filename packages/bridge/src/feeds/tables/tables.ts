import type { CatchUp } from "../catch-up.ts";
import type { Feed } from "../feed.ts";
import type { Selection } from "../filters/selection.ts";
import type { Viewer } from "../viewer.ts";
import { FeedTable, type TableListener } from "./feed-table.ts";
import { Snapshot } from "./snapshot.ts";

/** A table outlives its last viewer by this much, since building it reads the whole log. */
const lingerMs = 60_000;
/** After a table has not fitted or could not be read, viewers read the log for this long. */
const refusalMs = 600_000;
/** After a gap, for this long. */
const retryMs = 1000;
/** A snapshot of a table that has changed since is given to new viewers for this long. */
const sharedMs = 250;
const unusedSnapshotMs = 30_000;

interface FeedsForTables {
  readonly catchUp: CatchUp;
  attach(viewer: Viewer): void;
  detach(viewer: Viewer): void;
}

/** The bridge's tables under one byte budget, and their snapshots under half as much again. */
export class Tables implements TableListener {
  bytes = 0;
  snapshotBytes = 0;
  /** How often a table did not fit. */
  overflows = 0;
  readonly #feeds: FeedsForTables;
  readonly #maxBytes: number;
  readonly #tables = new Map<Feed, FeedTable>();
  readonly #viewerCounts = new WeakMap<Feed, number>();
  readonly #refusedUntil = new WeakMap<Feed, number>();
  /** Oldest first. */
  readonly #snapshots = new Map<Snapshot, { table: FeedTable; key: string }>();
  readonly #newest = new Map<string, Snapshot>();

  constructor(feeds: FeedsForTables, maxBytes: number) {
    this.#feeds = feeds;
    this.#maxBytes = maxBytes;
  }

  get count(): number {
    return this.#tables.size;
  }

  countViewer(feed: Feed, change: 1 | -1): void {
    this.#viewerCounts.set(feed, (this.#viewerCounts.get(feed) ?? 0) + change);
    const table = this.#tables.get(feed);
    if (table) table.usedAt = performance.now();
  }

  /** Starts building it if need be. Gives `undefined` while its viewers must read the log. */
  of(feed: Feed): FeedTable | undefined {
    const existing = this.#tables.get(feed);
    if (existing || this.#maxBytes === 0) return existing;
    if (performance.now() < (this.#refusedUntil.get(feed) ?? 0)) return undefined;
    const table = new FeedTable(feed, this.#feeds.catchUp, this);
    this.#tables.set(feed, table);
    this.#feeds.attach(table);
    return table;
  }

  /** For a viewer at `offset`, which is before the table's position. One that `hasNoRows` needs no tombstones. */
  snapshotFor(
    table: FeedTable,
    offset: bigint,
    selection: Selection | undefined,
    hasNoRows: boolean,
  ): Snapshot {
    const { feed, position } = table;
    const key = [feed.id, feed.generation, hasNoRows, selection?.id].join();
    const last = this.#newest.get(key);
    const isRecent = last?.next === position || performance.now() - (last?.takenAt ?? 0) < sharedMs;
    if (last?.holds(offset) && isRecent) return last;

    const rows = table.log.rowsFrom(
      offset,
      (row) => !(hasNoRows && row.value === null) && (selection?.matches(row.key, []) ?? true),
    );
    const snapshot = new Snapshot(feed.id, rows, offset, position);
    this.snapshotBytes += snapshot.bytes;
    for (const each of this.#snapshots.keys()) {
      if (this.snapshotBytes <= this.#maxBytes / 2) break;
      this.#dropSnapshot(each);
    }
    this.#snapshots.set(snapshot, { table, key });
    this.#newest.set(key, snapshot);
    return snapshot;
  }

  grown(table: FeedTable, bytes: number): void {
    this.bytes += bytes;
    if (this.bytes <= this.#maxBytes) return;
    for (const other of this.#tables.values())
      if (this.bytes > this.#maxBytes && !this.#isViewed(other)) this.#close(other);
    if (this.bytes <= this.#maxBytes) return;
    this.overflows++;
    this.broken(table, true);
  }

  broken(table: FeedTable, isLasting: boolean): void {
    const { feed } = table;
    if (!this.#close(table)) return;
    this.#refusedUntil.set(feed, performance.now() + (isLasting ? refusalMs : retryMs));
    queueMicrotask(() => feed.wake());
  }

  sweep(): void {
    const now = performance.now();
    for (const table of this.#tables.values()) {
      if (this.#isViewed(table) || now - table.usedAt < lingerMs) table.trim();
      else this.#close(table);
    }
    for (const snapshot of this.#snapshots.keys())
      if (now - snapshot.usedAt > unusedSnapshotMs) this.#dropSnapshot(snapshot);
  }

  #isViewed({ feed }: FeedTable): boolean {
    return (this.#viewerCounts.get(feed) ?? 0) > 0;
  }

  #close(table: FeedTable): boolean {
    if (this.#tables.get(table.feed) !== table) return false;
    this.#tables.delete(table.feed);
    this.bytes -= table.log.bytes;
    this.#feeds.detach(table);
    for (const [snapshot, of] of this.#snapshots)
      if (of.table === table) this.#dropSnapshot(snapshot);
    return true;
  }

  #dropSnapshot(snapshot: Snapshot): void {
    const { key } = this.#snapshots.get(snapshot)!;
    if (this.#newest.get(key) === snapshot) this.#newest.delete(key);
    this.#snapshots.delete(snapshot);
    this.snapshotBytes -= snapshot.bytes;
    snapshot.drop();
  }
}
