import { join } from "../../base/bytes.ts";
import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import { keyOf, placeOf } from "../../base/topic-partition.ts";
import { abortError, onAbort } from "../../base/waiting.ts";
import { zeroUuid } from "../../protocol/message.ts";
import { scanBatches } from "../../records/batch-scan.ts";
import { rebatch } from "../../records/rebatch.ts";
import type { KafkaRecord } from "../../records/record.ts";
import type { Fetcher } from "../fetcher.ts";
import { positionAt } from "../progress.ts";
import { NewestSearch, type Newest, type OpenSearch } from "./newest-search.ts";
import type { ReaderAssignment, ReaderSource } from "./reader-assignment.ts";

/** A reader's source until its newest records are found. It assigns the partitions, and buffers those records in order. */
export class NewestSource implements ReaderSource {
  readonly resumeBelow = 0;
  readonly #fetcher: Fetcher;
  readonly #assignment: ReaderAssignment;
  readonly #open: OpenSearch;
  /** Called when the next source is due, which is this kind again after a failed search. */
  readonly #done: (error?: KafkaError) => void;
  #running: { search: NewestSearch; controller: AbortController } | undefined;

  constructor(
    fetcher: Fetcher,
    assignment: ReaderAssignment,
    open: OpenSearch,
    done: (error?: KafkaError) => void,
  ) {
    this.#fetcher = fetcher;
    this.#assignment = assignment;
    this.#open = open;
    this.#done = done;
  }

  get lastError(): KafkaError | undefined {
    return this.#running?.search.lastError;
  }

  idOf(): string {
    return zeroUuid;
  }

  check(): void {
    this.schedule();
  }

  schedule(): void {
    if (!this.#running && this.#fetcher.isWanted) void this.#search();
  }

  rest(isWanted: boolean): void {
    if (isWanted) return;
    this.#running?.controller.abort();
    this.#running = undefined;
  }

  async #search(): Promise<void> {
    const fetcher = this.#fetcher;
    const controller = new AbortController();
    const { signal } = controller;
    const search = new NewestSearch(this.#open, this.#assignment, fetcher.settings, signal);
    const stopListening = onAbort(fetcher.closed, (error) => controller.abort(error));
    let failure: KafkaError | undefined;
    this.#running = { search, controller };
    try {
      const found = await search.run();
      if (signal.aborted) throw abortError(signal);
      this.#begin(found);
    } catch (thrown) {
      // With nobody to tell, the next loop searches for itself.
      if (fetcher.isWanted) failure = toKafkaError(thrown);
    }
    stopListening();
    if (signal.aborted) return;
    this.#done(failure);
    fetcher.changed();
  }

  #begin({ partitions, records }: Newest): void {
    const fetcher = this.#fetcher;
    const assignment = this.#assignment;
    for (const each of partitions)
      assignment.offsets.set(keyOf(each), { ...placeOf(each), offset: each.start });
    // A wrong seek is thrown from here. The partitions are then read from their starts, in no common order.
    assignment.assign(partitions);

    const untouched = new Map<string, Newest["partitions"][number]>();
    for (const each of partitions) {
      const cursor = fetcher.cursors.get(keyOf(each))!;
      if (cursor.progress.position.offset !== each.start) continue;
      cursor.progress.place(each.end);
      if (!fetcher.pauses.get(cursor)) untouched.set(cursor.key, each);
    }
    for (const run of runsOf(records)) {
      const last = run.at(-1)!;
      const partition = untouched.get(keyOf(last));
      if (!partition) continue;
      const next = last === partition.last ? partition.end : last.offset + 1n;
      const bytes = join(rebatch(run).map((batch) => batch.bytes));
      const cursor = fetcher.cursors.get(keyOf(last))!;
      fetcher.buffer.add(cursor, scanBatches(bytes).batches, positionAt(next), bytes);
    }
  }
}

/** Cuts wherever the partition changes. */
function runsOf(records: KafkaRecord[]): KafkaRecord[][] {
  const runs: KafkaRecord[][] = [];
  for (const record of records) {
    const run = runs.at(-1);
    if (run && keyOf(run[0]!) === keyOf(record)) run.push(record);
    else runs.push([record]);
  }
  return runs;
}
