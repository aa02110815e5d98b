import type { KnownPartition } from "#core/fetch/subscription/messages.ts";
import type { Feed } from "../feed.ts";
import { FilteredViewer } from "../filters/filtered-viewer.ts";
import type { Selection } from "../filters/selection.ts";
import type { Chunk } from "../ring.ts";
import type { Step, ViewerOwner } from "../viewer.ts";
import type { Snapshot } from "./snapshot.ts";
import type { TablePace } from "./table-pace.ts";
import type { Tables } from "./tables.ts";

/** A viewer this near the end reads the log rather than wait for a table to be built. */
const nearOffsets = 1000n;

/** A viewer that needs only each key's latest record. While it keeps up it reads the log, and otherwise the feed's table. */
export class TableViewer extends FilteredViewer {
  readonly #tables: Tables;
  readonly #pace: TablePace;
  #hasNoRows: boolean;
  #reading: { snapshot: Snapshot; generation: number } | undefined;

  /** `selection` has no headers, since a record that passes may have been replaced by one that does not. */
  constructor(
    feed: Feed,
    owner: ViewerOwner,
    known: KnownPartition,
    parts: { selection: Selection | undefined; maySleep: boolean; tables: Tables; pace: TablePace },
  ) {
    super(feed, owner, known, parts.selection, parts.maySleep);
    this.#tables = parts.tables;
    this.#pace = parts.pace;
    this.#hasNoRows = known.goal?.kind === "earliest";
    this.#tables.countViewer(feed, 1);
  }

  override leave(): void {
    super.leave();
    this.#tables.countViewer(this.feed, -1);
  }

  /** Its first rows go at full speed. */
  protected override get hasRoom(): boolean {
    return super.hasRoom && (this.position.offset < this.historyEnd || this.#pace.hasRoom);
  }

  protected override read(): Step {
    const { feed, selection } = this;
    const { offset } = this.position;
    if (!this.hasRoom) return "idle";
    const table = this.#tables.of(feed);
    if (!table || offset >= feed.head || offset < feed.cursor.startOffset) return super.read();

    const { snapshot, generation } = this.#reading ?? {};
    if (snapshot?.holds(offset) && generation === feed.generation) return this.#sendFrom(snapshot);
    // The newest chunk is framed already, for everyone who keeps up.
    if (!this.#hasNoRows && feed.ring.find(offset)?.next.offset === feed.head) return super.read();
    if (!table.isBuilt) return feed.head - offset > nearOffsets ? "idle" : super.read();
    const isComplete = this.#hasNoRows || offset >= table.log.completeFrom;
    if (!isComplete || !table.isConfirmed || offset >= table.position.offset) return super.read();

    const taken = feed.turns.run(this.owner, () =>
      this.#tables.snapshotFor(table, offset, selection, this.#hasNoRows),
    );
    if (!taken) return "idle";
    this.#reading = { snapshot: taken, generation: feed.generation };
    return this.#sendFrom(taken);
  }

  protected override send(chunk: Chunk): void {
    super.send(chunk);
    this.#hasNoRows = false;
  }

  protected override reachEnd(): void {
    this.#hasNoRows = false;
    this.#reading = undefined;
    super.reachEnd();
  }

  #sendFrom(snapshot: Snapshot): Step {
    const chunk = this.feed.turns.run(this.owner, () => snapshot.chunkAt(this.position.offset));
    if (chunk) this.send(chunk);
    return chunk ? "sent" : "idle";
  }
}
