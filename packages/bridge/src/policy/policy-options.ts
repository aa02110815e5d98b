import {
  aBoolean,
  aListOf,
  aString,
  invalidOption,
  rule,
  shaped,
  type Rule,
} from "#core/base/options.ts";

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
    manageTopics: aBoolean,
    groupPrefixes: aListOf(aString, true),
    transactionalIdPrefixes: aListOf(aString, true),
  })(value, path);
  const { readOnly, manageTopics, transactionalIdPrefixes = [] } = value as BridgePolicy;
  if (readOnly && (manageTopics || transactionalIdPrefixes.length > 0)) {
    const other = manageTopics ? "manageTopics" : "transactionalIdPrefixes";
    throw invalidOption(`${path} cannot have both readOnly and ${other}.`);
  }
};
