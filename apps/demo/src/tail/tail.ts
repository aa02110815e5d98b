import { createReader, type PartitionOffset, type Reader, type ReaderOptions } from "isokafka";
import type { Session } from "../app/session.ts";
import type { ShownRecord } from "../records/record.ts";
import { interleave } from "./interleave.ts";
import { RecordBuffer, sizeOf } from "./record-buffer.ts";
import { recordCopier } from "./record-copier.ts";
import type { TailQuery } from "./tail-query.ts";

export type TailState =
  | { name: "starting" | "reading" | "cancelled" }
  /** `"full"` is a pause that the tail made itself. */
  | { name: "paused" | "full"; wake?: () => void }
  | { name: "failed"; error: unknown };

/** However fast records come, the view hears of them this often. */
const showEveryMs = 100;

/** Reads one query's records into a buffer. */
export class Tail {
  state: TailState = { name: "starting" };
  /** All that was read, whether it matched or not. */
  readCount = 0;
  /** The part of that which was written after the tail began. */
  readonly live = { records: 0, bytes: 0 };
  /** Whether it has read all that the topic held when it began. */
  isCaughtUp = false;
  readonly buffer = new RecordBuffer();
  readonly query: TailQuery;
  /** Whether the start is what the user came to see, rather than the newest records. */
  readonly isLookingBack: boolean;
  onChange: (() => void) | undefined;
  readonly #controller = new AbortController();
  readonly #copy = recordCopier();
  #reader: Reader | undefined;
  #startedAt: PartitionOffset[] | undefined;
  /** By partition, as they were at the start. */
  #ends: bigint[] = [];
  /** Records not yet shown. They are shown early rather than grow past the buffer's own limits. */
  #pending: ShownRecord[] = [];
  #pendingBytes = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #stopsWhenFull: boolean;

  constructor(query: TailQuery) {
    this.query = query;
    this.isLookingBack = !["latest", "last", "newest"].includes(query.start.kind);
    this.#stopsWhenFull = this.isLookingBack;
  }

  /** `from` stands in for the query's own start. */
  start(session: Session, from?: PartitionOffset[]): void {
    this.#startedAt = from;
    this.#run(session, from)
      .finally(() => this.#reader?.close())
      .catch((error: unknown) => {
        if (!this.#controller.signal.aborted) this.#enter({ name: "failed", error });
      });
  }

  /** Where another tail must start to read all that this one still shows. */
  viewStart(): PartitionOffset[] | undefined {
    return this.#startedAt?.map((place) => ({
      ...place,
      offset: this.buffer.droppedUpTo.get(place.partition) ?? place.offset,
    }));
  }

  /** How much of the history it has read, from 0 to 1. */
  get progress(): number {
    const offsetOf = (place: PartitionOffset): bigint =>
      this.#reader!.position(place) ?? place.offset;
    let [done, all] = [0, 0];
    for (const start of this.#startedAt ?? []) {
      const length = Math.max(0, Number((this.#ends[start.partition] ?? 0n) - start.offset));
      done += Math.min(length, Number(offsetOf(start) - start.offset));
      all += length;
    }
    return all > 0 ? done / all : 0;
  }

  /** Stops for good, and keeps what it has found. */
  cancel(): void {
    this.close();
    this.#enter({ name: "cancelled" });
  }

  /** Nothing is skipped: the records wait in Kafka. */
  togglePause(): void {
    const { state } = this;
    if (state.name === "reading") return this.#pause("paused");
    if (state.name !== "paused" && state.name !== "full") return;
    this.#reader!.resume();
    this.#enter({ name: "reading" });
    state.wake?.();
  }

  close(): void {
    this.#controller.abort();
    clearTimeout(this.#timer);
    if ("wake" in this.state) this.state.wake?.();
  }

  async #run(session: Session, given: PartitionOffset[] | undefined): Promise<void> {
    const { topic, partition } = this.query;
    const { signal } = this.#controller;
    const selection = [partition === undefined ? topic : { topic, partition }];
    for (const end of await session.admin.listOffsets(selection, "latest", { signal }))
      this.#ends[end.partition] = end.offset!;
    const reader = createReader(session.client, {
      topics: [topic],
      partitions: partition === undefined ? undefined : [partition],
      from: given ?? this.#findStart(),
    });
    this.#reader = reader;
    await reader.ready({ signal });
    this.#startedAt = reader.positions();
    this.#enter({ name: "reading" });

    reader.caughtUp({ signal }).then(
      () => {
        this.isCaughtUp = true;
        this.#show();
      },
      () => {},
    );

    const { decoder } = session;
    const { matches } = this.query;
    for await (const records of reader.batches({ signal })) {
      for (const record of records as ShownRecord[]) {
        const decoded = decoder?.decode(record);
        if (decoded) record.decoded = decoded instanceof Promise ? await decoded : decoded;
        const isWanted = !matches || matches(record);
        const size = isWanted ? sizeOf(record) : 0;
        if (isWanted && this.#stopsWhenFull && !this.#hasRoomFor(size)) {
          this.#stopsWhenFull = false;
          this.#pause("full");
        }
        if (this.state.name !== "reading") await this.#untilResumed();
        this.readCount++;
        if (record.offset >= (this.#ends[record.partition] ?? 0n)) {
          this.live.records++;
          this.live.bytes += (record.key?.length ?? 0) + (record.value?.length ?? 0);
        }
        if (isWanted) this.#keep(record, size);
      }
      this.#timer ??= setTimeout(() => this.#show(), showEveryMs);
    }
  }

  #findStart(): ReaderOptions["from"] {
    const { topic, start } = this.query;
    if ("count" in start)
      return start.kind === "last" ? { last: start.count } : { newest: start.count };
    if (start.kind === "time") return start.time;
    if (start.kind !== "offset") return start.kind;
    // One offset serves every partition, and some may not have got that far.
    return this.#ends.flatMap((end, partition) => ({
      topic,
      partition,
      offset: end < start.offset ? end : start.offset,
    }));
  }

  #hasRoomFor(size: number): boolean {
    const { length, bytes, limits } = this.buffer;
    const count = length + this.#pending.length;
    if (count === 0) return true;
    return count < limits.records && bytes + this.#pendingBytes + size <= limits.bytes;
  }

  #keep(record: ShownRecord, size: number): void {
    this.#pending.push(this.#copy(record));
    this.#pendingBytes += size;
    const { records, bytes } = this.buffer.limits;
    if (this.#pending.length >= records || this.#pendingBytes >= bytes) this.#show();
  }

  async #untilResumed(): Promise<void> {
    const { signal } = this.#controller;
    while (!signal.aborted && (this.state.name === "paused" || this.state.name === "full")) {
      const { state } = this;
      await new Promise<void>((resolve) => (state.wake = resolve));
    }
    signal.throwIfAborted();
  }

  #pause(name: "paused" | "full"): void {
    this.#reader!.pause();
    this.#enter({ name });
  }

  #enter(state: TailState): void {
    this.state = state;
    this.#show();
  }

  #show(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const record of interleave(this.#pending)) this.buffer.push(record);
    this.#pending = [];
    this.#pendingBytes = 0;
    this.onChange?.();
  }
}
