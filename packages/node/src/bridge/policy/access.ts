import type { BridgePolicy } from "./policy-options.ts";

/** No topic has a longer name, and the bound keeps a pattern with several stars quick. */
const maxTopicNameLength = 249;

function toExpression(pattern: string): RegExp {
  // `__consumer_offsets` would give away every group, so it is never matched by accident.
  const guard = pattern.startsWith("__") ? "" : "(?!__)";
  return new RegExp(`^${guard}${pattern.replaceAll(".", "\\.").replace(/\*+/g, ".*")}$`);
}

const startsWithAny = (id: string, prefixes: readonly string[]): boolean =>
  prefixes.some((prefix) => id.startsWith(prefix));

/** A policy's answers about names. */
export class Access {
  readonly mayWrite: boolean;
  readonly mayManageTopics: boolean;
  readonly #topics: RegExp[];
  readonly #groupPrefixes: readonly string[];
  readonly #seesEveryGroup: boolean;
  readonly #transactionalIdPrefixes: readonly string[];

  constructor(policy: BridgePolicy) {
    const { topics = ["*"], groupPrefixes = [], transactionalIdPrefixes = [] } = policy;
    this.mayWrite = !policy.readOnly;
    this.mayManageTopics = policy.manageTopics === true;
    this.#topics = topics.map(toExpression);
    this.#groupPrefixes = [...groupPrefixes];
    this.#seesEveryGroup = !policy.topics && !policy.groupPrefixes;
    this.#transactionalIdPrefixes = [...transactionalIdPrefixes];
  }

  seesTopic(name: string | null): boolean {
    if (!name || name.length > maxTopicNameLength) return false;
    return this.#topics.some((expression) => expression.test(name));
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
