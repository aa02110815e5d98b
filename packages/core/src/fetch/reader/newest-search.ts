// Finds the newest records by reading ever further back from each partition's end. It reads as any
// reader does, so a bridge filters for it and a policy holds.

import { KafkaError } from "../../base/kafka-error.ts";
import { keyOf, placeOf } from "../../base/topic-partition.ts";
import { throwIfAborted } from "../../base/waiting.ts";
import { areDifferentTopics } from "../../protocol/topic-id.ts";
import { sizeOf } from "../../records/rebatch.ts";
import type { KafkaRecord } from "../../records/record.ts";
import type { Cursor } from "../cursor.ts";
import type { FetchSettings } from "../fetch-options.ts";
import type { Fetcher } from "../fetcher.ts";
import { positionAt } from "../progress.ts";
import { RecordLoop, type LoopState } from "../record-loop.ts";
import type { FoundPartition, ReaderAssignment } from "./reader-assignment.ts";
import type { ReaderOptions } from "./reader-options.ts";

/** Opens a second reading of the same partitions, with these options changed. */
export type OpenSearch = (options: ReaderOptions<unknown, unknown>) => {
  fetcher: Fetcher;
  loops: LoopState;
  check(): void;
  isAssigned(): boolean;
};

export interface Newest {
  /** From `start` up to `end`, a partition holds no other record that passes the filter. */
  partitions: (FoundPartition & { start: bigint; end: bigint; last: KafkaRecord | undefined })[];
  /** In the order to deliver them. */
  records: KafkaRecord[];
}

/** How far back one partition has been read, and what was found there. */
interface Span {
  cursor: Cursor;
  topicId: string;
  end: bigint;
  start: bigint;
  /** How many offsets before `end` the last round was to start. */
  length: number;
  /** Oldest first. The first `fresh` of them are of this round. */
  records: KafkaRecord[];
  fresh: number;
  /** Whether nothing further back can be among the newest. */
  isDone: boolean;
}

const defaultWithin = 100_000;
/** A round that finds nothing is followed by one this many times as long. */
const emptyGrowth = 32;

export class NewestSearch {
  readonly #reading: ReturnType<OpenSearch>;
  readonly #count: number;
  readonly #within: number;
  readonly #firstLength: number;
  readonly #maxBytes: number;
  readonly #signal: AbortSignal;
  readonly #spans = new Map<string, Span>();
  #bytes = 0;

  constructor(
    open: OpenSearch,
    { newest, filter }: ReaderAssignment,
    { maxOutageMs, maxBufferedBytes }: FetchSettings,
    signal: AbortSignal,
  ) {
    this.#count = newest!.newest;
    this.#within = newest!.within ?? defaultWithin;
    this.#firstLength = Math.min(this.#within, this.#count * (filter ? 8 : 1));
    this.#maxBytes = maxBufferedBytes;
    this.#signal = signal;
    this.#reading = open({
      from: { last: this.#firstLength },
      until: "end",
      key: undefined,
      value: undefined,
      copy: true,
      onGap: undefined,
      outOfRange: "nearest",
      maxOutageMs,
      signal,
    });
  }

  get lastError(): KafkaError | undefined {
    return this.#reading.fetcher.source?.lastError;
  }

  /** Its reading is left to go idle, so that the client stays connected until the reader takes over. */
  async run(): Promise<Newest> {
    for (;;) {
      await this.#readRound();
      const records = this.#choose();
      const open = [...this.#spans.values()].filter(({ isDone }) => !isDone);
      if (open.length === 0) return { records, partitions: this.#describe() };
      const since = records.length === this.#count ? records[0]!.timestamp : -1;
      for (const span of open) this.#lookFurther(span, since);
      this.#reading.fetcher.changed();
    }
  }

  async #readRound(): Promise<void> {
    const { fetcher, loops } = this.#reading;
    const release = fetcher.demand("records");
    try {
      await this.#untilPlaced();
      for (const cursor of fetcher.cursors.values()) if (!cursor.isDeleted) this.#noteStart(cursor);
      fetcher.changed();
      for await (const records of new RecordLoop<KafkaRecord[]>(loops, "batch")) this.#add(records);
      throwIfAborted(fetcher.closed);
    } finally {
      release();
    }
    for (const span of this.#spans.values()) {
      span.fresh = 0;
      span.isDone ||= span.cursor.isDeleted;
    }
  }

  async #untilPlaced(): Promise<void> {
    const reading = this.#reading;
    const { fetcher } = reading;
    const isUnplaced = (cursor: Cursor): boolean =>
      !cursor.progress.isPositioned && !cursor.isDeleted;
    for (;;) {
      throwIfAborted(fetcher.closed);
      reading.check();
      fetcher.raiseFailure(isUnplaced);
      if (reading.isAssigned() && ![...fetcher.cursors.values()].some(isUnplaced)) return;
      await fetcher.changes.wait(this.#signal);
    }
  }

  #noteStart(cursor: Cursor): void {
    const { progress } = cursor;
    const { topicId, stopAt: end } = progress;
    let span = this.#spans.get(cursor.key);
    if (!span) {
      const length = this.#firstLength;
      span = {
        cursor,
        topicId,
        end: end!,
        start: end!,
        length,
        records: [],
        fresh: 0,
        isDone: false,
      };
      this.#spans.set(cursor.key, span);
    }
    const floor = span.end - BigInt(this.#within);
    if (progress.position.offset < floor) progress.seek(positionAt(floor), topicId);
    const { offset } = progress.position;
    // The goal counts from the end as it is now, so to fall short of it is to meet the log's start.
    const isAtLogStart = offset === 0n || progress.historyEnd! - offset < span.length;
    span.isDone ||= isAtLogStart || span.length >= this.#within;
    if (offset < span.start) span.start = offset;
  }

  /** With `since`, enough records have been found, and the oldest of them has that time. */
  #lookFurther(span: Span, since: number): void {
    const { progress } = span.cursor;
    const found = span.records.length;
    const growth = found === 0 ? emptyGrowth : Math.max(2, (1.5 * this.#count) / found);
    span.length = Math.min(this.#within, Math.ceil(span.length * growth));
    // A partition that has none of the filter's keys would otherwise be read to the limit.
    const goesByTime = found === 0 && since >= 0;
    span.isDone = goesByTime;
    const count = span.length + Number(progress.historyEnd! - span.end);
    progress.place(span.start);
    progress.seek(
      goesByTime ? { kind: "time", time: since } : { kind: "last", count },
      span.topicId,
    );
  }

  #add(records: KafkaRecord[]): void {
    const span = this.#spans.get(keyOf(records[0]!));
    // The reader goes on from the old topic's end, and so tells of the gap.
    if (!span || areDifferentTopics(span.topicId, span.cursor.progress.topicId)) return;
    for (const record of records) this.#bytes += sizeOf(record);
    const later = span.records.splice(span.fresh);
    span.records = span.records.concat(records, later);
    span.fresh += records.length;
    this.#keepLast(span, this.#count);
    if (this.#bytes > this.#maxBytes) this.#choose();
    if (this.#bytes <= this.#maxBytes) return;
    const message = `The newest records are over ${this.#maxBytes} bytes. Ask for fewer. A reader's \`maxBufferedBytes\` sets this limit.`;
    throw new KafkaError("LIMIT_EXCEEDED", message);
  }

  #keepLast(span: Span, count: number): void {
    const dropped = span.records.splice(0, Math.max(0, span.records.length - count));
    for (const record of dropped) this.#bytes -= sizeOf(record);
    span.fresh = Math.max(0, span.fresh - dropped.length);
    span.isDone ||= dropped.length > 0 || span.records.length === this.#count;
  }

  /** Keeps only the newest so far, and gives them oldest first. */
  #choose(): KafkaRecord[] {
    const spans = [...this.#spans].sort(([left], [right]) => (left < right ? -1 : 1));
    const timed = spans.flatMap(([, span]) => {
      // A record counts as no newer than those after it, which keeps its partition's order.
      let time = Infinity;
      const backwards = span.records
        .toReversed()
        .map((record) => ({ record, span, time: (time = Math.min(time, record.timestamp)) }));
      return backwards.reverse();
    });
    const chosen = timed.sort((left, right) => left.time - right.time);
    chosen.splice(0, Math.max(0, chosen.length - this.#count));
    const counts = new Map<Span, number>();
    for (const { span } of chosen) counts.set(span, (counts.get(span) ?? 0) + 1);
    for (const [, span] of spans) this.#keepLast(span, counts.get(span) ?? 0);
    return chosen.map(({ record }) => record);
  }

  #describe(): Newest["partitions"] {
    return Array.from(this.#spans.values(), ({ cursor, topicId, end, records }) => ({
      ...placeOf(cursor),
      topicId,
      exists: true,
      start: records[0]?.offset ?? end,
      end,
      last: records.at(-1),
    }));
  }
}
