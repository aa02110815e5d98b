import {
  createReader,
  type KafkaRecord,
  type PartitionOffset,
  type Reader,
  type Start,
} from "isokafka";
import type { Session } from "../app/session.ts";
import { interleave } from "./interleave.ts";
import { RecordBuffer, sizeOf } from "./record-buffer.ts";
import { recordCopier, type KeptRecord } from "./record-copier.ts";
import { matcherFor, type TailQuery } from "./tail-query.ts";

export type TailState =
  | { name: "starting" | "reading" }
  /** `"full"` is a pause that the tail made itself. */
  | { name: "paused" | "full"; wake?: () => void }
  | { name: "failed"; error: unknown };

/** However fast records come, the view hears of them this often. */
const showEveryMs = 100;

/** Reads one query's records into a buffer. */
export class Tail {
  state: TailState = { name: "starting" };
  /** All that was read, whether it matched or not. */
  readonly read = { records: 0, bytes: 0 };
  readonly buffer = new RecordBuffer();
  readonly query: TailQuery;
  /** Whether the start is what the user came to see, rather than the newest records. */
  readonly isLookingBack: boolean;
  onChange: (() => void) | undefined;
  readonly #controller = new AbortController();
  readonly #copy = recordCopier();
  #reader: Reader | undefined;
  #startedAt: PartitionOffset[] | undefined;
  /** Records not yet shown. They are shown early rather than grow past the buffer's own limits. */
  #pending: KeptRecord[] = [];
  #pendingBytes = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #stopsWhenFull: boolean;

  constructor(query: TailQuery) {
    this.query = query;
    this.isLookingBack = query.start.kind !== "latest" && query.start.kind !== "last";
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
    const reader = createReader(session.client, {
      topics: [topic],
      partitions: partition === undefined ? undefined : [partition],
      from: given ?? (await this.#findStart(session)),
    });
    this.#reader = reader;
    await reader.ready({ signal });
    this.#startedAt = reader.positions();
    this.#enter({ name: "reading" });

    const matches = matcherFor(this.query);
    for await (const records of reader.batches({ signal })) {
      for (const record of records) {
        const size = sizeOf(record);
        const isWanted = !matches || matches(record);
        if (isWanted && this.#stopsWhenFull && !this.#hasRoomFor(size)) {
          this.#stopsWhenFull = false;
          this.#pause("full");
        }
        if (this.state.name !== "reading") await this.#untilResumed();
        this.read.records++;
        this.read.bytes += size;
        if (isWanted) this.#keep(record, size);
      }
      this.#timer ??= setTimeout(() => this.#show(), showEveryMs);
    }
  }

  async #findStart({ admin }: Session): Promise<Start> {
    const { topic, partition, start } = this.query;
    if (start.kind === "last") return { last: start.count };
    if (start.kind === "time") return start.time;
    if (start.kind !== "offset") return start.kind;
    // One offset serves every partition, and some may not have got that far.
    const selection = [partition === undefined ? topic : { topic, partition }];
    const ends = await admin.listOffsets(selection, "latest", { signal: this.#controller.signal });
    return ends.map((end) => ({
      topic,
      partition: end.partition,
      offset: end.offset !== null && end.offset < start.offset ? end.offset : start.offset,
    }));
  }

  #hasRoomFor(size: number): boolean {
    const { length, bytes, limits } = this.buffer;
    const count = length + this.#pending.length;
    if (count === 0) return true;
    return count < limits.records && bytes + this.#pendingBytes + size <= limits.bytes;
  }

  #keep(record: KafkaRecord, size: number): void {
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
