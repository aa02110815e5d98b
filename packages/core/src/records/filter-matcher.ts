import { getOrCreate } from "../base/collections.ts";
import type { FilterFields } from "./filter.ts";
import type { Header, KafkaRecord } from "./record.ts";

/** More arguments than this could overflow the stack. */
const runBytes = 4096;

/** A character for each byte, so that bytes can be the key of a map. */
export function toByteString(bytes: Uint8Array): string {
  if (bytes.length <= runBytes) return String.fromCharCode.apply(null, bytes as never);
  let text = "";
  for (let at = 0; at < bytes.length; at += runBytes)
    text += toByteString(bytes.subarray(at, at + runBytes));
  return text;
}

/** Tests records against one filter, at a cost that does not grow with its number of keys. Terms are byte strings. */
export class FilterMatcher {
  /** If not, any key passes, and so does none. */
  readonly hasKeyTerms: boolean;
  readonly keys: ReadonlySet<string>;
  readonly prefixesByLength = new Map<number, Set<string>>();
  readonly headers: ReadonlyMap<string, string>;

  constructor({ keys, keyPrefixes, headers = [] }: FilterFields) {
    this.hasKeyTerms = keys !== undefined || keyPrefixes !== undefined;
    this.keys = new Set(keys?.map((key) => atob(key)));
    for (const prefix of keyPrefixes?.map((each) => atob(each)) ?? [])
      getOrCreate(this.prefixesByLength, prefix.length, () => new Set<string>()).add(prefix);
    this.headers = new Map(headers.map(([name, value]) => [name, atob(value)]));
  }

  matches({ key, headers }: KafkaRecord): boolean {
    if (this.hasKeyTerms && !this.matchesKey(key && toByteString(key))) return false;
    return this.matchesHeaders(headers);
  }

  matchesKey(key: string | null): boolean {
    if (!this.hasKeyTerms) return true;
    if (key === null) return false;
    if (this.keys.has(key)) return true;
    for (const [length, prefixes] of this.prefixesByLength)
      if (length <= key.length && prefixes.has(key.slice(0, length))) return true;
    return false;
  }

  matchesHeaders(headers: readonly Header[]): boolean {
    for (const [wanted, value] of this.headers) {
      const found = headers.findLast(([name]) => name === wanted)?.[1];
      if (found?.length !== value.length || toByteString(found) !== value) return false;
    }
    return true;
  }
}
