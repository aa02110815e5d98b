import { ignore } from "../base/waiting.ts";
import { areDifferentTopics } from "../protocol/topic-id.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { KafkaRecord } from "../records/record.ts";

/** An offset, with the leader epoch of the record before it where known, or -1 (KIP-320). */
export interface Position {
  offset: bigint;
  leaderEpoch: number;
}

/** A place in a log that the leader must be asked for. */
export type Goal =
  | { kind: "earliest" | "latest" }
  | { kind: "last"; count: number }
  | { kind: "time"; time: number };

export type AnyRecord = KafkaRecord<unknown, unknown>;

export const beginning: Goal = { kind: "earliest" };

export function positionAt(offset: bigint, leaderEpoch = -1): Position {
  return { offset, leaderEpoch };
}

export const nowhere = /* @__PURE__ */ positionAt(-1n);

/**
 * How far one partition has been read. It does no I/O, and changes only through the methods below.
 * Records pass from the fetch buffer into a slice, are deserialized there, and are handed over.
 *
 * - `position` ≤ `taken` ≤ `fetched`. While a goal is being looked up, all three are `nowhere`.
 * - All three are offsets in the topic with the id `topicId`.
 * - There is one slice at a time.
 * - Handing records over is the only step forwards. Every other change of position is a move, which
 *   voids all that was read ahead and calls `onMove`.
 */
export class Progress {
  /** Set by whoever fetches, who must then drop what is buffered or on its way. */
  onMove: () => void = ignore;
  /** Where the log ended when that was last looked up. What lies before is history, and the rest is live. */
  declare historyEnd: bigint | undefined;
  /** The first of the records that a loop has taken and an interceptor has yet to pass on, until a move. */
  declare withheld: bigint | undefined;
  #topicId = zeroUuid;
  #goal: Goal | undefined;
  #isSought = false;
  #taken = nowhere;
  #fetched = nowhere;
  #stopAt: bigint | "unknown" | undefined;
  #slice: AnyRecord[] = [];
  #sliceEpoch = -1;
  /** The next record of the slice to hand over. */
  #index = 0;
  /** How many of the slice's records are deserialized, or -1 while the deserializer is at work on it. */
  #offered = -1;

  /** With `stops`, reading ends where the log ends when the leader is first asked. */
  constructor(stops = false) {
    if (stops) this.#stopAt = "unknown";
  }

  get topicId(): string {
    return this.#topicId;
  }

  get goal(): Goal | undefined {
    return this.#goal;
  }

  /** What the application gets next. */
  get position(): Position {
    const next = this.#slice[this.#index];
    return next ? positionAt(next.offset, this.#sliceEpoch) : this.#taken;
  }

  /** The end of what has left the fetch buffer. */
  get taken(): Position {
    return this.#taken;
  }

  /** The end of what is in the fetch buffer. */
  get fetched(): Position {
    return this.#fetched;
  }

  /** Where reading ends, if it does and that is known. */
  get stopAt(): bigint | undefined {
    return this.#stopAt === "unknown" ? undefined : this.#stopAt;
  }

  get isPositioned(): boolean {
    return this.#taken.offset >= 0n && this.#stopAt !== "unknown";
  }

  /** Whether there is a record to hand over now. */
  get hasRecords(): boolean {
    return this.#index < this.#offered;
  }

  get hasSlice(): boolean {
    return this.#slice.length > 0;
  }

  /** Whether no record is between the fetch buffer and its end, so that a gap can be crossed. */
  get isAtRest(): boolean {
    return !this.hasSlice;
  }

  hasReached(offset: bigint): boolean {
    return typeof this.#stopAt === "bigint" && offset >= this.#stopAt;
  }

  /** Where it starts, unless the application says otherwise. */
  begin(start: Position | Goal, topicId: string): void {
    this.moveTo(start, topicId);
  }

  /** The application says where to go on, in the topic that it knows by this name now. */
  seek(to: Position | Goal, topicId: string): void {
    this.#isSought = true;
    this.moveTo(to, topicId);
  }

  /**
   * Learns which topic has the name now. With no offset yet there is nothing to hold on to, and a
   * topic that was made after reading began is read whole. Otherwise it takes a `jump`.
   */
  identify(topicId: string): void {
    if (this.#topicId === zeroUuid) this.#topicId = topicId;
    else if (this.#goal && areDifferentTopics(this.#topicId, topicId))
      this.moveTo(this.#isSought ? this.#goal : beginning, topicId);
  }

  /** The topic is not there, so whatever the next of its name holds was written after any seek. */
  miss(): void {
    this.#isSought = false;
  }

  /** The leader has said where the log ends, and at which offset the goal is if there is one. */
  place(end: bigint, offset?: bigint): void {
    this.#stopBy(end);
    if (offset !== undefined) this.moveTo(positionAt(offset));
  }

  /** Crosses a gap, in a log that ends at `end`. */
  jump(offset: bigint, end: bigint, topicId: string): void {
    this.#stopBy(end);
    this.seek(positionAt(offset), topicId);
  }

  /** Gives up what was read ahead, and keeps the position. */
  withdraw(): void {
    if (!this.#goal) this.#restart(this.position);
  }

  /** A reply has gone into the fetch buffer. */
  buffer(next: Position): void {
    this.#fetched = next;
  }

  /** Batches have left the fetch buffer, up to `next` or the stop. */
  take(next: Position): void {
    if (this.hasReached(this.#taken.offset)) return;
    this.#taken = this.hasReached(next.offset) ? { ...next, offset: this.#stopAt as bigint } : next;
  }

  /** Their records become the slice. Needs `!hasSlice`. */
  fill(records: AnyRecord[], leaderEpoch: number): void {
    this.#slice = records;
    this.#sliceEpoch = leaderEpoch;
  }

  /** Whether `records` are still the slice, which a move would have voided. */
  holds(records: AnyRecord[]): boolean {
    return this.#slice === records;
  }

  /** Makes the slice of its records that are not yet deserialized, if it has handed over all the others. */
  refill(): AnyRecord[] | undefined {
    if (this.#offered < 0 || this.hasRecords || !this.hasSlice) return undefined;
    const rest = this.#slice.slice(this.#index);
    this.#dropSlice();
    return (this.#slice = rest);
  }

  /** `records` are what is left of the slice, and `count` are deserialized. With `stopAt`, reading goes back there. */
  offer(records: AnyRecord[], count: number, stopAt?: bigint): void {
    if (stopAt !== undefined) this.#restart(positionAt(stopAt, this.#sliceEpoch));
    this.#slice = records;
    this.#offered = records.length > 0 ? count : -1;
  }

  /** Needs `hasRecords`. */
  handOne(): AnyRecord {
    const record = this.#slice[this.#index++]!;
    if (this.#index === this.#slice.length) this.#dropSlice();
    return record;
  }

  /** Needs `hasRecords`. The array is the caller's to change. */
  handAll(): AnyRecord[] {
    const [slice, start, end] = [this.#slice, this.#index, this.#offered];
    this.#index = end;
    if (end === slice.length) this.#dropSlice();
    return end - start === slice.length ? slice : slice.slice(start, end);
  }

  protected moveTo(to: Position | Goal, topicId = this.#topicId): void {
    this.withheld = undefined;
    if (topicId !== zeroUuid) this.#topicId = topicId;
    this.#goal = "kind" in to ? to : undefined;
    this.#restart("kind" in to ? nowhere : to);
  }

  #restart(position: Position): void {
    this.#taken = this.#fetched = position;
    this.#dropSlice();
    this.onMove();
  }

  #dropSlice(): void {
    this.#slice = [];
    this.#index = 0;
    this.#offered = -1;
  }

  /** A log that has shrunk would never reach the stop. */
  #stopBy(end: bigint): void {
    this.historyEnd = end;
    if (this.#stopAt !== undefined && !this.hasReached(end)) this.#stopAt = end;
  }
}
