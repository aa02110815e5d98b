import { toFilterFields } from "#core/records/filter.ts";
import { NamedFilter } from "../feeds/filters/selection.ts";
import type { BridgePolicy } from "./policy-options.ts";

/** Not a regular expression, which with several stars a crafted name could keep busy for seconds. */
function toMatcher(pattern: string): (name: string) => boolean {
  const [first = "", ...middle] = pattern.split("*");
  const last = middle.pop();
  if (last === undefined) return (name) => name === pattern;
  return (name) => {
    // `__consumer_offsets` would give away every group, so it is never matched by accident.
    if (name.startsWith("__") && !first.startsWith("__")) return false;
    if (!name.startsWith(first) || !name.endsWith(last)) return false;
    let position = first.length;
    for (const part of middle) {
      const found = name.indexOf(part, position);
      if (found < 0) return false;
      position = found + part.length;
    }
    return position <= name.length - last.length;
  };
}

const startsWithAny = (id: string, prefixes: readonly string[]): boolean =>
  prefixes.some((prefix) => id.startsWith(prefix));

/** A policy's answers about names and records. */
export class Access {
  readonly mayWrite: boolean;
  readonly mayManageTopics: boolean;
  /** The only records that may be read or written. */
  readonly filter: NamedFilter | undefined;
  readonly #topics: ((name: string) => boolean)[];
  readonly #subjects: ((name: string) => boolean)[];
  readonly #groupPrefixes: readonly string[];
  readonly #seesEveryGroup: boolean;
  readonly #transactionalIdPrefixes: readonly string[];

  constructor(policy: BridgePolicy) {
    const { topics = ["*"], groupPrefixes = [], transactionalIdPrefixes = [] } = policy;
    this.mayWrite = !policy.readOnly;
    this.mayManageTopics = policy.manageTopics === true;
    this.filter = policy.filter && new NamedFilter(toFilterFields(policy.filter));
    this.#topics = topics.map(toMatcher);
    this.#subjects = (policy.subjects ?? []).map(toMatcher);
    this.#groupPrefixes = [...groupPrefixes];
    this.#seesEveryGroup = !policy.topics && !policy.groupPrefixes;
    this.#transactionalIdPrefixes = [...transactionalIdPrefixes];
  }

  seesTopic(name: string | null): boolean {
    return name !== null && name !== "" && this.#topics.some((matches) => matches(name));
  }

  /** A subject's topic is what comes before its last hyphen, as in `orders-value` and `orders-shop.Order`. */
  seesSubject(name: string): boolean {
    const topic = name.slice(0, Math.max(0, name.lastIndexOf("-")));
    return this.seesTopic(topic) || this.#subjects.some((matches) => matches(name));
  }

  seesGroup(id: string): boolean {
    return this.#seesEveryGroup || this.mayJoinGroup(id);
  }

  /** Covers committing and acknowledging too: each can stall or move a group. */
  mayJoinGroup(id: string | null): boolean {
    return id !== null && startsWithAny(id, this.#groupPrefixes);
  }

  mayManageGroup(id: string): boolean {
    return this.mayWrite && this.mayJoinGroup(id);
  }

  mayTransact(id: string): boolean {
    return startsWithAny(id, this.#transactionalIdPrefixes);
  }
}
