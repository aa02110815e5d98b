import {
  aBoolean,
  aListOf,
  aName,
  aString,
  invalidOption,
  rule,
  shaped,
  type Rule,
} from "#core/base/options.ts";
import { aFilter, type RecordFilter } from "#core/records/filter.ts";

/**
 * What a caller may do. Whatever a policy does not grant is denied with Kafka's own authorization
 * error, and no policy grants anything on the cluster itself, such as ACLs or broker settings.
 */
export interface BridgePolicy {
  /** Denies producing, and deleting groups or their offsets. Default `false`. */
  readOnly?: boolean;
  /**
   * The topics that exist for the caller, where `*` stands for any text. Kafka's internal topics
   * match only a pattern that itself starts with `__`. Default `["*"]`.
   */
  topics?: readonly string[];
  /**
   * The only records of those topics that the caller may read or write. It then reads with readers,
   * tables and `/events`, and cannot fetch as a consumer does. Default: all.
   */
  filter?: RecordFilter;
  /**
   * The registry's subjects whose schemas the caller may look up, besides those named after its topics.
   * `*` stands for any text. Default none.
   */
  subjects?: readonly string[];
  /** Allows creating, changing, trimming and deleting those topics. Default `false`. */
  manageTopics?: boolean;
  /**
   * The groups that the caller may see, join and commit to, even with `readOnly`; `""` is every
   * group. Default: none may be used, and all may be seen unless `topics` is given.
   */
  groupPrefixes?: readonly string[];
  /** The transactional ids that the caller may use; `""` is every id. Default: none. */
  transactionalIdPrefixes?: readonly string[];
}

const aTopicPattern = rule(
  'a topic\'s name, with "*" for any text, such as "orders.*"',
  (value) => typeof value === "string" && /^[\w.*-]{1,249}$/.test(value),
);

export const aPolicy: Rule = (value, path) => {
  shaped<BridgePolicy>({
    readOnly: aBoolean,
    topics: aListOf(aTopicPattern, true),
    filter: aFilter,
    subjects: aListOf(aName, true),
    manageTopics: aBoolean,
    groupPrefixes: aListOf(aString, true),
    transactionalIdPrefixes: aListOf(aString, true),
  })(value, path);
  const { readOnly, filter, manageTopics, transactionalIdPrefixes = [] } = value as BridgePolicy;
  if (filter && manageTopics)
    throw invalidOption(`${path} cannot have both filter and manageTopics.`);
  // As when a claim is missing from a token, which must not open every record.
  if (
    filter &&
    !filter.keys &&
    !filter.keyPrefixes &&
    Object.keys(filter.headers ?? {}).length === 0
  )
    throw invalidOption(`${path}.filter must have keys, keyPrefixes or headers.`);
  if (readOnly && (manageTopics || transactionalIdPrefixes.length > 0)) {
    const other = manageTopics ? "manageTopics" : "transactionalIdPrefixes";
    throw invalidOption(`${path} cannot have both readOnly and ${other}.`);
  }
};
