import { getOrCreate } from "#core/base/collections.ts";
import { toByteString } from "#core/records/filter-matcher.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import type { Opened } from "../opener.ts";
import type { Selection } from "./selection.ts";

type Terms<Item> = Map<string, Set<Item>>;

/** Finds whose selections a record passes, at a cost that follows the matches. */
export class FilterIndex<Item extends { selection: Selection | undefined }> {
  readonly #keys: Terms<Item> = new Map();
  readonly #prefixesByLength = new Map<number, Terms<Item>>();
  readonly #valuesByHeader = new Map<string, Terms<Item>>();

  add(item: Item): void {
    this.#forEachTerm(item, (terms, term) => getOrCreate(terms, term, () => new Set()).add(item));
  }

  remove(item: Item): void {
    this.#forEachTerm(item, (terms, term) => {
      const items = terms.get(term);
      if (items?.delete(item) && items.size === 0) terms.delete(term);
    });
  }

  /** The records from `opened.from` on that each item's selection passes, in order. */
  lookUp({ from, records, keys }: Opened): Map<Item, KafkaRecord[]> {
    const found = new Map<Item, KafkaRecord[]>();
    let record: KafkaRecord;
    let key: string | null;
    const offer = (item: Item): void => {
      if (!item.selection!.matches(key, record.headers)) return;
      const matches = found.get(item);
      if (!matches) found.set(item, [record]);
      // Several of its terms may lead to one record.
      else if (matches.at(-1) !== record) matches.push(record);
    };

    for (let index = 0; index < records.length; index++) {
      record = records[index]!;
      key = keys[index] as string | null;
      if (record.offset < from) continue;
      if (key !== null) {
        this.#keys.get(key)?.forEach(offer);
        for (const [length, terms] of this.#prefixesByLength)
          if (length <= key.length) terms.get(key.slice(0, length))?.forEach(offer);
      }
      if (this.#valuesByHeader.size === 0) continue;
      for (const [name, value] of record.headers)
        if (value) this.#valuesByHeader.get(name)?.get(toByteString(value))?.forEach(offer);
    }
    return found;
  }

  #forEachTerm(item: Item, change: (terms: Terms<Item>, term: string) => void): void {
    const { hasKeyTerms, keys, prefixesByLength, headers } = item.selection!.narrowest;
    function within<Name>(groups: Map<Name, Terms<Item>>, name: Name, all: Iterable<string>): void {
      const terms = getOrCreate(groups, name, (): Terms<Item> => new Map());
      for (const term of all) change(terms, term);
      if (terms.size === 0) groups.delete(name);
    }
    for (const key of keys) change(this.#keys, key);
    for (const [length, prefixes] of prefixesByLength)
      within(this.#prefixesByLength, length, prefixes);
    if (hasKeyTerms) return;
    // All of its headers must match, so any one will find it.
    const [name, value] = headers.entries().next().value!;
    within(this.#valuesByHeader, name, [value]);
  }
}
