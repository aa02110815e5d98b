import { toKafkaError } from "../../base/kafka-error.ts";
import { waitOptionsRule } from "../../base/options.ts";
import {
  deferred,
  onAbort,
  throwIfAborted,
  type Deferred,
  type WaitOptions,
} from "../../base/waiting.ts";
import type { ClientContext } from "../../cluster/client-context.ts";
import type { Cursor } from "../cursor.ts";
import { toFetchSettings } from "../fetch-options.ts";
import { Fetcher } from "../fetcher.ts";
import { LoopState } from "../record-loop.ts";
import { SliceSource, type SourceOwner } from "../slice-source.ts";
import { ReaderAssignment, type TableReading } from "./reader-assignment.ts";
import type { ReaderOptions } from "./reader-options.ts";
import { chooseSource } from "./reader-sources.ts";

function isPastHistory({ progress, isDeleted, endOffset }: Cursor): boolean {
  // A partition that starts at a given offset first hears of its end from a fetch.
  if (endOffset >= 0n) progress.historyEnd ??= endOffset;
  const { offset } = progress.position;
  return isDeleted || progress.hasReached(offset) || offset >= (progress.historyEnd ?? Infinity);
}

/** The inside of a reader, on which tables and the search for the newest records are built too. */
export class Reading implements SourceOwner {
  readonly fetcher: Fetcher;
  readonly assignment: ReaderAssignment;
  readonly loops: LoopState;
  /** Has a loop end once the history is delivered and nothing else is at hand. */
  endsWithHistory = false;
  readonly #signal: AbortSignal | undefined;
  readonly #checkSource: () => void;
  readonly #historyWaits = new Set<Deferred<void>>();

  /** `options` have been checked. */
  constructor(
    client: ClientContext,
    options: ReaderOptions<unknown, unknown>,
    table?: TableReading,
  ) {
    const maxOutageMs = options.until ? client.settings.timeouts.operationMs : Infinity;
    const { signal } = options;
    this.#signal = signal;
    this.fetcher = new Fetcher(client, toFetchSettings(options, maxOutageMs), {
      reader: { signal },
    });
    this.assignment = new ReaderAssignment(this.fetcher, options, table);
    // The caller may change its lists before a search begins.
    const { topics, partitions } = options;
    const same = { ...options, topics: topics && [topics].flat(), partitions: partitions?.slice() };
    this.#checkSource = chooseSource(this.fetcher, this.assignment, (own) => {
      const search = new Reading(client, { ...same, filter: undefined, ...own });
      search.assignment.filter = this.assignment.filter;
      return search;
    });
    this.loops = new LoopState(new SliceSource(this.fetcher, this));
    this.loops.onFailure = (thrown) => {
      if (toKafkaError(thrown).code === "ABORTED") return;
      for (const wait of this.#historyWaits) wait.reject(thrown);
    };
  }

  /** Whether all has been handed over that was in the logs when their ends were looked up. */
  get isCaughtUp(): boolean {
    return this.assignment.isAssigned && [...this.fetcher.cursors.values()].every(isPastHistory);
  }

  check(): void {
    throwIfAborted(this.#signal);
    if (!this.fetcher.closed.aborted) this.#checkSource();
  }

  isAssigned(): boolean {
    return this.assignment.isAssigned;
  }

  /** A loop has finished with all that it was handed. */
  asked(): void {
    if (this.#historyWaits.size > 0 && this.isCaughtUp)
      for (const wait of this.#historyWaits) wait.resolve();
  }

  isFinished(): boolean {
    const { assignment, fetcher } = this;
    this.asked();
    if (this.endsWithHistory) return this.isCaughtUp;
    return (
      assignment.stops &&
      assignment.isAssigned &&
      [...fetcher.cursors.values()].every(({ progress }) =>
        progress.hasReached(progress.position.offset),
      )
    );
  }

  async caughtUp(options: WaitOptions = {}): Promise<void> {
    waitOptionsRule(options, "caughtUp: options");
    const wait = deferred();
    const waits = this.#historyWaits;
    const over = new AbortController();
    const cleanUps = [options.signal, this.fetcher.closed].map((each) =>
      onAbort(each, wait.reject),
    );
    waits.add(wait);
    this.#watchWithNoLoop(over.signal).catch(wait.reject);
    try {
      await wait.promise;
    } finally {
      waits.delete(wait);
      over.abort();
      for (const cleanUp of cleanUps) cleanUp();
    }
  }

  /** A running loop meets the errors and says when it is done. Without one, empty history must still be noticed. */
  async #watchWithNoLoop(signal: AbortSignal): Promise<void> {
    const { fetcher } = this;
    const release = fetcher.demand("positions");
    try {
      for (;;) {
        if (!fetcher.hasLoop) {
          this.check();
          fetcher.raiseFailure(({ progress }) => !progress.isPositioned);
          this.asked();
        }
        await fetcher.changes.wait(signal);
      }
    } finally {
      release();
    }
  }
}
