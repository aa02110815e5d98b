import { Alarm } from "../base/clock.ts";
import type { KafkaError } from "../base/kafka-error.ts";
import type { TopicPartition, PartitionSelection } from "../base/topic-partition.ts";
import { abortError, closedError, Condition, onAbort } from "../base/waiting.ts";
import type { ClientContext, Closable } from "../cluster/client-context.ts";
import { BatchDecoder } from "../records/batch-decoder.ts";
import { Cursor } from "./cursor.ts";
import { FetchBuffer, type Slice } from "./fetch-buffer.ts";
import type { FetchSettings } from "./fetch-options.ts";
import type { Progress } from "./progress.ts";
import { BySelection } from "./selection.ts";

/** With no loop for this long, connections and fetch sessions are let go. Loops that follow each other keep them. */
const idleMs = 1000;

const maxVanished = 10_000;

/** Where batches come from: the brokers, or a subscription at a bridge. It fills the fetcher's buffer. */
export interface Source {
  /** It has held something back until the buffer is under this size. */
  readonly resumeBelow: number;
  /** What it is retrying. */
  readonly lastError: KafkaError | undefined;
  /** The one place that decides what is sent. It is called whenever the answer could have changed. */
  schedule(): void;
  /** No loop is running, so it lets go of its connections. With `isWanted`, positions still are. */
  rest(isWanted: boolean): void;
}

export interface FetcherOptions {
  /** A reader's fetcher closes with its client or its signal. A consumer closes its own, after it commits. */
  reader?: { signal?: AbortSignal };
  buffer?: FetchBuffer;
}

/** The partitions of a reader or a consumer, and what is fetched ahead for them, whatever its source. */
export class Fetcher implements Closable {
  readonly client: ClientContext;
  source: Source | undefined;
  readonly settings: FetchSettings;
  readonly buffer: FetchBuffer;
  readonly cursors = new Map<string, Cursor>();
  /** How far the partitions had got that were dropped when their topic was deleted. */
  readonly vanished = new Map<string, Progress>();
  readonly pauses = new BySelection<boolean>();
  /** Notified whenever there may be something new to take or to report. */
  readonly changes = new Condition();
  /** For partitions that are worked on side by side: keeps a slow one from filling the budget. */
  sharesBudget = false;
  readonly #controller = new AbortController();
  readonly #idleAlarm: Alarm;
  /** Its ties to the client. An idle fetcher has none, so that one which is dropped can be collected. */
  #ties: (() => unknown)[] = [];
  readonly #reader: FetcherOptions["reader"];
  /** How many callers want positions, and how many want records. With neither, nothing is sent. */
  readonly #demand = { positions: 0, records: 0 };
  #mayHaveFailure = false;
  /** Whose slice was taken last. */
  #last: Cursor | undefined;

  constructor(
    client: ClientContext,
    settings: FetchSettings,
    { reader, buffer }: FetcherOptions = {},
  ) {
    const { clock, codecs, maxDecompressedBytes } = client.settings;
    this.client = client;
    this.settings = settings;
    this.buffer = buffer ?? new FetchBuffer(new BatchDecoder(codecs, maxDecompressedBytes));
    this.#idleAlarm = new Alarm(clock, () => this.#rest(), true);
    this.#reader = reader;
  }

  get closed(): AbortSignal {
    const { signal } = this.#controller;
    // Nothing tells an idle reader of these.
    if (!signal.aborted && (this.client.closed.aborted || this.#reader?.signal?.aborted))
      void this.close();
    return signal;
  }

  get isWanted(): boolean {
    return this.#demand.positions + this.#demand.records > 0;
  }

  get hasLoop(): boolean {
    return this.#demand.records > 0;
  }

  /** Registers a caller's interest. Returns the function that ends it. */
  demand(kind: "positions" | "records"): () => void {
    this.#demand[kind]++;
    this.#wake();
    this.changed();
    return () => {
      this.#demand[kind]--;
      this.#idleAlarm.clear();
      if (!this.closed.aborted) this.#idleAlarm.ringBy(this.client.settings.clock.now() + idleMs);
      this.changed();
    };
  }

  /** Like `remove` and any move of a progress, it leaves the call of `changed` to the caller, who may have many to do. */
  add<Kind extends Progress>(place: TopicPartition, progress: Kind): Cursor<Kind> {
    const cursor = new Cursor(place, progress, this.client.settings);
    progress.onMove = () => {
      this.buffer.drop(cursor);
      cursor.moved();
    };
    this.cursors.set(cursor.key, cursor);
    return cursor;
  }

  remove(cursor: Cursor): void {
    cursor.progress.withdraw();
    cursor.request = undefined;
    this.cursors.delete(cursor.key);
  }

  /** Drops a partition whose topic is deleted, if it is of the kind and has delivered all that it had. */
  dropIfVanished(cursor: Cursor): boolean {
    if (!cursor.isDeleted || !cursor.mayVanish || !cursor.isDrained) return false;
    this.remove(cursor);
    if (this.vanished.size < maxVanished) this.vanished.set(cursor.key, cursor.progress);
    return true;
  }

  /** A paused partition gives its buffer back, so that it cannot starve the others. */
  setPaused(selection: PartitionSelection | undefined, paused: boolean): void {
    this.pauses.set(selection, paused);
    for (const cursor of this.cursors.values())
      if (this.pauses.get(cursor)) cursor.progress.withdraw();
    this.changed();
  }

  /** As `FetchBuffer.take`. Throws a partition's failure once nothing of that partition precedes it. */
  take(accepts?: (cursor: Cursor) => boolean): Slice | Promise<void> | undefined {
    if (this.#mayHaveFailure) this.raiseFailure(accepts);
    const taken = this.buffer.take(accepts);
    const cursor = taken && "cursor" in taken ? taken.cursor : undefined;
    // The slice before this one may have been all that a step was waiting for.
    const mayUnblock = !cursor || cursor.failure || this.#last?.awaitsDrain;
    this.#last = cursor;
    if (mayUnblock || this.buffer.bytes < (this.source?.resumeBelow ?? 0)) this.schedule();
    if (!taken) this.raiseFailure(accepts);
    return taken;
  }

  /** Each failure is raised once. Reading again afterwards tries again from the same place. */
  raiseFailure(accepts?: (cursor: Cursor) => boolean): void {
    for (const cursor of this.cursors.values()) {
      const { failure } = cursor;
      if (!failure || cursor.buffered > 0 || (accepts && !accepts(cursor))) continue;
      for (const other of this.cursors.values()) {
        if (other.failure !== failure) continue;
        other.failure = undefined;
        other.recovered();
      }
      throw failure;
    }
  }

  changed(): void {
    this.schedule();
    this.changes.notify();
  }

  async close(): Promise<void> {
    const given = this.#reader?.signal;
    this.#controller.abort(
      given?.aborted ? abortError(given) : closedError(this.#reader ? "reader" : "consumer"),
    );
    this.#idleAlarm.clear();
    for (const { progress } of this.cursors.values()) progress.withdraw();
    this.#rest();
    this.changes.notify();
  }

  schedule(): void {
    this.#mayHaveFailure = false;
    for (const { failure } of this.cursors.values()) if (failure) this.#mayHaveFailure = true;
    if (!this.closed.aborted) this.source?.schedule();
  }

  #wake(): void {
    if (this.#ties.length > 0 || this.closed.aborted) return;
    const { members } = this.client;
    if (this.#reader) members.add(this);
    this.#ties = [
      () => members.delete(this),
      onAbort(this.#reader?.signal, () => void this.close()),
    ];
  }

  #rest(): void {
    const isClosed = this.#controller.signal.aborted;
    if (this.hasLoop && !isClosed) return;
    const isWanted = this.isWanted && !isClosed;
    this.source?.rest(isWanted);
    if (!isWanted) for (const untie of this.#ties.splice(0)) untie();
  }
}
