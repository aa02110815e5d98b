import { isBytes, toBase64 } from "../base/bytes.ts";
import { aListOf, anObject, invalidOption, rule, shaped, type Rule } from "../base/options.ts";
import { encodeUtf8 } from "../base/utf8.ts";

/**
 * Chooses records by their bytes, before they are deserialized. Text stands for its UTF-8. A record
 * passes if its key is among `keys` or starts with one of `keyPrefixes`, and all `headers` match.
 */
export interface RecordFilter {
  /** An empty list matches no key. Default: any key, unless there are `keyPrefixes`. */
  keys?: readonly (string | Uint8Array)[];
  /** A null key has no prefix, not even `""`. Default: any key, unless there are `keys`. */
  keyPrefixes?: readonly (string | Uint8Array)[];
  /** Where a record repeats a name, the last one counts. Default none. */
  headers?: Readonly<Record<string, string | Uint8Array>>;
}

/** A filter as a subscription carries it, with its bytes in base64. */
export interface FilterFields {
  keys?: string[];
  keyPrefixes?: string[];
  headers?: [name: string, value: string][];
}

export const maxFilterTerms = 10_000;

const aTerm = /* @__PURE__ */ rule(
  "a string or a Uint8Array",
  (value) => typeof value === "string" || isBytes(value),
);

export const aFilter: Rule = (value, path) => {
  shaped<RecordFilter>({
    keys: aListOf(aTerm, true),
    keyPrefixes: aListOf(aTerm, true),
    headers(headers, at) {
      // A Map or a Headers has no fields, and would pass for a filter of nothing.
      rule("a plain object", () => !(Symbol.iterator in Object(headers)))(headers, at);
      anObject(headers, at);
      for (const [name, each] of Object.entries(headers as object)) aTerm(each, `${at}.${name}`);
    },
  })(value, path);
  const { keys = [], keyPrefixes = [], headers = {} } = value as RecordFilter;
  if (keys.length + keyPrefixes.length + Object.keys(headers).length > maxFilterTerms)
    throw invalidOption(`${path} may have ${maxFilterTerms} keys, prefixes and headers in all.`);
};

const toField = (term: string | Uint8Array): string =>
  toBase64(typeof term === "string" ? encodeUtf8(term) : term);

export function toFilterFields({ keys, keyPrefixes, headers = {} }: RecordFilter): FilterFields {
  return {
    keys: keys?.map(toField),
    keyPrefixes: keyPrefixes?.map(toField),
    headers: Object.entries(headers).map(([name, value]) => [name, toField(value)]),
  };
}
