import { pieceBytes } from "#core/connection/channel-protocol.ts";
import { positionAt, type Position } from "#core/fetch/progress.ts";
import type { KnownPartition } from "#core/fetch/subscription/messages.ts";
import { rebatch, sizeOf } from "#core/records/rebatch.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import type { Feed } from "../feed.ts";
import { toChunk, type Chunk } from "../ring.ts";
import { Viewer, type Step, type ViewerOwner } from "../viewer.ts";
import type { Selection } from "./selection.ts";
import type { Sleeper } from "./sleepers.ts";

/** How many of `records` go in one frame, which is at least one. */
function countFitting(records: readonly KafkaRecord[]): number {
  let bytes = 0;
  const over = records.findIndex((record) => (bytes += sizeOf(record)) > pieceBytes / 2);
  return over < 0 ? records.length : Math.max(1, over);
}

/**
 * A viewer that gets only the records of its selection, in batches made for it. With a selection, no
 * batch of Kafka's reaches it as it is. Its client hears of a position that no record came with
 * when it reaches the end, and otherwise now and then.
 */
export class FilteredViewer extends Viewer implements Sleeper {
  readonly selection: Selection | undefined;
  /** Otherwise its socket has too many terms in indexes, and it looks through each batch itself. */
  readonly #maySleep: boolean;
  /** The position that its client knows of, once that is not where it started. */
  #told: bigint | undefined;
  #wasSentTo = false;

  constructor(
    feed: Feed,
    owner: ViewerOwner,
    known: KnownPartition,
    selection: Selection | undefined,
    maySleep: boolean,
  ) {
    super(feed, owner, known);
    this.selection = selection;
    this.#maySleep = maySleep && !!selection;
  }

  override get isAsleep(): boolean {
    return this.feed.sleepers.has(this);
  }

  offer(records: KafkaRecord[], next: Position): boolean {
    if (!this.hasRoom || countFitting(records) < records.length) return false;
    this.#sendRecords(records, next);
    return true;
  }

  rouse(position: Position): void {
    this.#skipTo(position);
    this.feed.awake.add(this);
  }

  /** Called every few seconds, so that a client whose keys are quiet need not resume from far back. */
  override remind(): void {
    if (!this.#wasSentTo && this.phase === "reading" && this.owner.canSend) this.tellPosition();
    this.#wasSentTo = false;
  }

  protected get hasRoom(): boolean {
    return this.owner.canSend;
  }

  protected override deliver(chunk: Chunk): Step {
    const { feed, selection } = this;
    if (!selection) return super.deliver(chunk);
    const step = feed.turns.run(this.owner, (): Step => {
      const { offset } = this.position;
      const { records, keys, next, error } = feed.opener.open(feed, chunk, offset);
      if (error) {
        this.fail(error);
        return "idle";
      }
      const matches = records.filter(
        (record, index) =>
          selection.matches(keys[index] as string | null, record.headers) &&
          record.offset >= offset,
      );
      const count = countFitting(matches);
      if (count === 0) this.#skipTo(next);
      else if (count === matches.length) this.#sendRecords(matches, next);
      // The epoch of a later batch would hide a truncation in between.
      else this.#sendRecords(matches.slice(0, count), positionAt(matches[count]!.offset));
      return "sent";
    });
    return step ?? "idle";
  }

  protected override send(chunk: Chunk): void {
    super.send(chunk);
    this.#told = chunk.next.offset;
    this.#wasSentTo = true;
  }

  protected override reachEnd(): void {
    const { feed } = this;
    this.tellPosition();
    if (!this.#maySleep || this.owner.request.stops || this.position.offset !== feed.head) return;
    feed.sleepers.add(this, this.position);
    feed.awake.delete(this);
  }

  protected override tellPosition(): void {
    if (this.isAsleep) this.#skipTo(this.feed.sleepers.position);
    if (this.position.offset > (this.#told ?? Infinity)) this.#sendRecords([], this.position);
  }

  protected override stop(): void {
    super.stop();
    this.feed.sleepers.remove(this);
  }

  #skipTo(position: Position): void {
    this.#told ??= this.position.offset;
    this.position = position;
  }

  #sendRecords(records: KafkaRecord[], next: Position): void {
    this.send(toChunk(this.feed.id, this.position.offset, rebatch(records), next, false));
  }
}
