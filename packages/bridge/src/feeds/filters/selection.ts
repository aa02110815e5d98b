import { createHash } from "node:crypto";
import { FilterMatcher } from "#core/records/filter-matcher.ts";
import type { FilterFields } from "#core/records/filter.ts";
import type { Header } from "#core/records/record.ts";

/** A filter with a name that is the same on every bridge. */
export class NamedFilter extends FilterMatcher {
  readonly id: string;

  constructor(fields: FilterFields) {
    super(fields);
    const { keys, keyPrefixes, headers = [] } = fields;
    const text = JSON.stringify([keys, keyPrefixes, headers]);
    this.id = createHash("sha256").update(text).digest("base64url");
  }

  get passesAll(): boolean {
    return !this.hasKeyTerms && this.headers.size === 0;
  }
}

/** The longer a filter's shortest term, the fewer records it is likely to pass. */
function narrownessOf({ hasKeyTerms, prefixesByLength }: FilterMatcher): number {
  return hasKeyTerms ? Math.min(Number.MAX_SAFE_INTEGER, ...prefixesByLength.keys()) : -1;
}

/** What one subscription gets: the records that pass both its own filter and its policy's. */
export class Selection {
  readonly id: string;
  readonly hasHeaders: boolean;
  /** The one by which it is found in an index. */
  readonly narrowest: FilterMatcher;
  /** How many entries that takes. */
  readonly termCount: number;
  readonly #filters: NamedFilter[];

  /** Gives `undefined` if every record passes. */
  static of(...given: (NamedFilter | undefined)[]): Selection | undefined {
    const filters = given.filter((each): each is NamedFilter => !!each && !each.passesAll);
    return filters.length > 0 ? new Selection(filters) : undefined;
  }

  private constructor(filters: NamedFilter[]) {
    this.#filters = filters;
    this.id = filters.map(({ id }) => id).join();
    this.hasHeaders = filters.some(({ headers }) => headers.size > 0);
    this.narrowest = filters.toSorted(
      (left, right) => narrownessOf(right) - narrownessOf(left),
    )[0]!;
    const { keys, prefixesByLength } = this.narrowest;
    this.termCount = [...prefixesByLength.values()].reduce(
      (sum, { size }) => sum + size,
      keys.size,
    );
  }

  /** `key` is a byte string. */
  matches(key: string | null, headers: readonly Header[]): boolean {
    for (const filter of this.#filters)
      if (!filter.matchesKey(key) || !filter.matchesHeaders(headers)) return false;
    return true;
  }
}
