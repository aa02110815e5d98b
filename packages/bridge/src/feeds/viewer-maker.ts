import type { KnownPartition, SubscribeRequest } from "#core/fetch/subscription/messages.ts";
import type { Feed } from "./feed.ts";
import { FilteredViewer } from "./filters/filtered-viewer.ts";
import { NamedFilter, Selection } from "./filters/selection.ts";
import { TablePace } from "./tables/table-pace.ts";
import { TableViewer } from "./tables/table-viewer.ts";
import type { Tables } from "./tables/tables.ts";
import { Viewer, type ViewerOwner } from "./viewer.ts";

/** A key or a prefix counts once for each partition. */
const maxIndexedTermsPerSocket = 20_000;

/** Makes the kind of viewer that one subscription's filter, policy and use call for. */
export class ViewerMaker {
  /** For a table. */
  readonly pace: TablePace | undefined;
  readonly #selection: Selection | undefined;
  readonly #socket: { indexedTerms: number };
  #indexedTerms = 0;

  constructor(
    { filter, isTable }: SubscribeRequest,
    policyFilter: NamedFilter | undefined,
    socket: { indexedTerms: number },
  ) {
    this.#selection = Selection.of(filter && new NamedFilter(filter), policyFilter);
    this.pace = isTable && !this.#selection?.hasHeaders ? new TablePace() : undefined;
    this.#socket = socket;
  }

  get opensBatches(): boolean {
    return !!(this.#selection ?? this.pace);
  }

  make(feed: Feed, owner: ViewerOwner, known: KnownPartition, tables: Tables): Viewer {
    const { pace } = this;
    const selection = this.#selection;
    if (!this.opensBatches) return new Viewer(feed, owner, known);
    const terms = selection?.termCount ?? 0;
    const maySleep = this.#socket.indexedTerms + terms <= maxIndexedTermsPerSocket;
    if (maySleep) {
      this.#indexedTerms += terms;
      this.#socket.indexedTerms += terms;
    }
    return pace
      ? new TableViewer(feed, owner, known, { selection, maySleep, tables, pace })
      : new FilteredViewer(feed, owner, known, selection, maySleep);
  }

  /** Its viewers have left. */
  close(): void {
    this.#socket.indexedTerms -= this.#indexedTerms;
  }
}
