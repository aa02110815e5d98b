import { areDifferentTopics } from "../protocol/topic-id.ts";
import {
  nowhere,
  positionAt,
  Progress,
  type AnyRecord,
  type Goal,
  type Position,
} from "../fetch/progress.ts";

export interface Commit extends Position {
  metadata: string;
}

/** An offset on its way to the coordinator. Only the progress that made it reads the rest. */
export interface Mark extends Commit {
  readonly topicId: string;
  /** `"records"` stands for records that are done, and `"offset"` is a number that the application chose. */
  readonly kind: "records" | "offset" | "renewal";
  /** How many seeks had been made. A mark says nothing about what follows a later seek. */
  readonly seeks: number;
  /** The end of the records that it covers and that had been handed over since the last seek. */
  readonly finishes: Position;
}

const later = (left: Position, right: Position): Position =>
  right.offset > left.offset ? right : left;

/**
 * A partition's progress for one member of a group: what is in hand, finished and committed.
 * It keeps the invariants of `Progress`, and these:
 *
 * - `finished` ≤ `position`, and every record from the last seek up to `finished` is done.
 * - What is committed, by any route, is finished. But a commit never passes over a record that has
 *   not been handed over since the last seek.
 * - A seek stays pending until a commit covers it. Until then a rewind returns to it, a commit may go
 *   backwards for it, and it passes to the member's next claim on the partition.
 * - A commit, like every offset here, belongs to `topicId`.
 */
export class ConsumerProgress extends Progress {
  #isLoaded = false;
  /** The first record that is handed over and not finished, or `-1n`. */
  #unfinished = -1n;
  /** The first record that the application is still at work on, even if it has committed it, or `-1n`. */
  #inHand = -1n;
  #handOvers = 0;
  /** No record lies between this offset and `position`. */
  #last = -2n;
  /** The furthest that it had got when records were put back, as `#last` and `position` were then. */
  #returned = { last: -2n, position: nowhere };
  /** The offsets whose leader epoch is known. */
  #epochs = { from: 0n, to: -1n, leaderEpoch: -1 };
  /** Where a rewind goes: the last commit, or a pending seek, or the start. */
  #checkpoint: Position | Goal = nowhere;
  #seeks = 0;
  #isSeekPending = false;
  /** The end of the records that a seek interrupted, which a transaction may still commit. */
  #beforeSeek = -1n;
  #committed: (Commit & { kind?: Mark["kind"] }) | undefined;
  /** Whether the group may hold another offset than `#committed`, after a commit that failed. */
  #isUnsure = false;
  /** Marks in transactions that have not ended. */
  readonly #open = new Set<Mark>();
  /** The furthest position in this topic, and in the one that had its name before. */
  #furthest = -1n;
  #former = { topicId: "", furthest: -1n };

  /** Whether the group's offset has been read. */
  get isLoaded(): boolean {
    return this.#isLoaded;
  }

  get committed(): Commit | undefined {
    return this.#committed;
  }

  /** One past the unbroken run of finished records. */
  get finished(): Position {
    return this.#unfinished < 0n ? this.position : this.#at(this.#unfinished);
  }

  /** What the application is at work on. `turn` differs for each hand-over, even of the same record. */
  get inHand(): { offset: bigint; turn: number } | undefined {
    return this.#inHand < 0n ? undefined : { offset: this.#inHand, turn: this.#handOvers };
  }

  override get isAtRest(): boolean {
    return this.#inHand < 0n && super.isAtRest;
  }

  /**
   * Starts at the group's offset, or at `start` if it has none. A seek that came first wins.
   * `previous` is this member's last progress in the partition, and `isReturning` says that the
   * partition has come straight back to it.
   */
  load(
    stored: Commit | undefined,
    start: Goal,
    topicId: string,
    previous?: ConsumerProgress,
    isReturning = false,
  ): void {
    const hasOwnSeek = this.#isSeekPending;
    if (!hasOwnSeek) this.#checkpoint = stored ?? start;
    this.moveTo(this.#checkpoint, topicId);
    this.#committed = stored;
    this.#isLoaded = true;
    if (!previous) return;

    const furthest = later(previous.position, positionAt(previous.#furthest)).offset;
    if (areDifferentTopics(previous.topicId, topicId)) {
      this.#former = { topicId: previous.topicId, furthest };
      return;
    }
    this.#former = previous.#former;
    this.#furthest = furthest;
    // Nobody else has worked on it meanwhile.
    if (hasOwnSeek || !isReturning || previous.#committed?.offset !== stored?.offset) return;
    if (previous.#isSeekPending) this.seek(previous.#checkpoint, topicId);
    this.#returned = previous.#handed();
  }

  override seek(to: Position | Goal, topicId: string): void {
    this.#beforeSeek = later(this.position, positionAt(this.#beforeSeek)).offset;
    super.seek(to, topicId);
    this.#checkpoint = to;
    this.#seeks++;
    this.#isSeekPending = true;
    this.#forgetRecords();
  }

  override place(end: bigint, offset?: bigint): void {
    super.place(end, offset);
    if ("kind" in this.#checkpoint) this.#checkpoint = this.position;
  }

  override fill(records: AnyRecord[], leaderEpoch: number): void {
    super.fill(records, leaderEpoch);
    this.#epochs = { from: records[0]!.offset, to: records.at(-1)!.offset + 1n, leaderEpoch };
  }

  override handOne(): AnyRecord {
    const record = super.handOne();
    this.#hand(record.offset, record.offset);
    return record;
  }

  override handAll(): AnyRecord[] {
    const records = super.handAll();
    this.#hand(records[0]!.offset, records.at(-1)!.offset);
    return records;
  }

  /** The application is done with all that it has been handed. */
  finish(): void {
    this.#unfinished = this.#inHand = -1n;
  }

  /** The application has let go. What it had not finished comes again. */
  putBack(): void {
    this.#inHand = -1n;
    if (this.#unfinished >= 0n) this.#returnTo(this.finished);
  }

  /** After an aborted transaction, whose records come again. */
  rewind(): void {
    this.#returnTo(this.#checkpoint);
  }

  /** Whether the record may be one of a topic that had this name before, and cannot be one of this. */
  isOfFormerTopic(next: bigint): boolean {
    const known = [this.#furthest, this.position.offset, this.#committed?.offset ?? -1n];
    return next <= this.#former.furthest && known.every((offset) => next > offset);
  }

  /**
   * For the offset `next`. After the last record that was handed over, it goes on past the offsets
   * that hold none, such as a transaction's marker.
   */
  mark(next: bigint, kind: Mark["kind"], metadata = ""): Mark {
    const handed = this.#handed();
    let at = this.#at(next);
    if (kind === "records" && next === this.#last + 1n) at = this.position;
    else if (kind === "records" && next === handed.last + 1n) at = handed.position;
    const isFormer = this.isOfFormerTopic(next);
    return {
      ...at,
      metadata,
      kind,
      topicId: isFormer ? this.#former.topicId : this.topicId,
      seeks: isFormer ? -1 : this.#seeks,
      finishes: at.offset > handed.position.offset ? handed.position : at,
    };
  }

  /** For all that is finished, with `countsInHand` the records in hand too. Needs a position. */
  markFinished(countsInHand = false): Mark {
    const at = countsInHand ? this.position : this.finished;
    return { ...this.mark(at.offset, "records"), ...at };
  }

  /** Whether a commit of the records before `next` would tell the group anything. */
  isNews(next: bigint): boolean {
    const committed = this.#committed?.offset ?? -1n;
    return next > committed || this.#isSoughtBack || (next === committed && this.#isUnsure);
  }

  /** Whether the output of the record before `next` would be written twice if it were committed. */
  isStale(next: bigint): boolean {
    if (this.isOfFormerTopic(next)) return false;
    const willComeAgain = next > this.position.offset && next > this.#beforeSeek;
    return willComeAgain || (next <= (this.#committed?.offset ?? -1n) && !this.#isSoughtBack);
  }

  /**
   * For a commit that covers no new record, if one is called for: `start` if the group has no offset,
   * or to pass offsets that hold no record, or with `renews` the same again so that the broker keeps it.
   */
  markUpkeep(start: bigint | undefined, renews: boolean): Mark | undefined {
    const committed = this.#committed;
    // Of a transaction's offset and a plain one, the later to be written wins.
    if (this.#open.size > 0) return undefined;
    if (!committed) return start === undefined ? undefined : this.mark(start, "offset");
    if (this.#isUnsure) return undefined;
    const { offset, kind, metadata } = committed;
    const isCaughtUp = kind === "records" && !this.#isSeekPending && this.#last < offset;
    if (isCaughtUp && this.finished.offset > offset) return { ...this.markFinished(), metadata };
    return renews ? { ...this.mark(offset, "renewal"), ...committed, kind: "renewal" } : undefined;
  }

  /** The application has asked for this commit, so the records that it covers do not come again. */
  vouch(mark: Mark): void {
    if (mark.seeks !== this.#seeks || mark.kind === "renewal") return;
    const { finishes } = mark;
    if (finishes.offset > this.position.offset) {
      this.moveTo(finishes);
      this.#unfinished = -1n;
    } else if (this.#unfinished >= 0n && finishes.offset > this.#unfinished) {
      this.#unfinished = finishes.offset > this.#last ? -1n : finishes.offset;
    }
  }

  /** The mark is in a transaction, until `close`. */
  open(mark: Mark): void {
    this.#open.add(mark);
    this.vouch(mark);
  }

  close(mark: Mark): void {
    this.#open.delete(mark);
  }

  /** The group has taken the mark. */
  confirm(mark: Mark): void {
    if (areDifferentTopics(mark.topicId, this.topicId) || mark.kind === "renewal") return;
    const { offset, leaderEpoch, metadata, kind } = mark;
    this.#committed = { offset, leaderEpoch, metadata, kind };
    this.#isUnsure = false;
    this.vouch(mark);
    const checkpoint = this.#checkpoint;
    const coversSeek =
      !("kind" in checkpoint) && offset >= checkpoint.offset && offset === mark.finishes.offset;
    if (mark.seeks !== this.#seeks || (this.#isSeekPending && !coversSeek)) return;
    this.#checkpoint = positionAt(offset, leaderEpoch);
    this.#isSeekPending = false;
  }

  /** The group may or may not have taken the mark. */
  fail(mark: Mark): void {
    if (mark.offset !== this.#committed?.offset) this.#isUnsure = true;
  }

  protected override moveTo(to: Position | Goal, topicId = this.topicId): void {
    const furthest = later(this.position, positionAt(this.#furthest)).offset;
    this.#furthest = furthest;
    if (areDifferentTopics(this.topicId, topicId)) {
      this.#former = { topicId: this.topicId, furthest };
      this.#furthest = this.#beforeSeek = -1n;
      this.#committed = undefined;
      this.#checkpoint = to;
      this.#seeks++;
      this.#forgetRecords();
    }
    super.moveTo(to, topicId);
    this.#last = this.position.offset - 1n;
  }

  get #isSoughtBack(): boolean {
    const checkpoint = "kind" in this.#checkpoint ? -1n : this.#checkpoint.offset;
    return this.#isSeekPending && checkpoint < (this.#committed?.offset ?? -1n);
  }

  #hand(first: bigint, last: bigint): void {
    if (this.#unfinished < 0n) this.#unfinished = first;
    this.#inHand = first;
    this.#last = last;
    this.#handOvers++;
  }

  #returnTo(to: Position | Goal): void {
    this.#returned = this.#handed();
    this.#unfinished = this.#beforeSeek = -1n;
    this.moveTo(to);
  }

  #forgetRecords(): void {
    this.#unfinished = -1n;
    this.#returned = { last: -2n, position: nowhere };
    this.#epochs = { from: 0n, to: -1n, leaderEpoch: -1 };
  }

  /** The furthest that it has got since the last seek. */
  #handed(): { last: bigint; position: Position } {
    const { position } = this;
    return position.offset >= this.#returned.position.offset
      ? { last: this.#last, position }
      : this.#returned;
  }

  /** An epoch of -1 only forgoes a check. */
  #at(offset: bigint): Position {
    const { from, to, leaderEpoch } = this.#epochs;
    return positionAt(offset, offset >= from && offset <= to ? leaderEpoch : -1);
  }
}
