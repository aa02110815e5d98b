// The bridge enforces the policy. The page only explains it.

/** The parts of the bridge's policy that the console's flags can set. */
export interface Policy {
  readOnly?: boolean;
  topics?: string[];
  groupPrefixes?: string[];
}

/** Why the console cannot do `action`, or `undefined` if it can. */
export function whyNoWrites(policy: Policy, action: string): string | undefined {
  if (!policy.readOnly) return undefined;
  return `This console was started with --read-only, so it cannot ${action}.`;
}

/** A bridge with any policy passes on no request about the cluster itself. */
export function whyNoCluster(policy: Policy, what: string): string | undefined {
  if (Object.keys(policy).length === 0) return undefined;
  return `A console started with --read-only, --topics or --group-prefix cannot show ${what}.`;
}

export function describeTopicRules({ topics }: Policy): string | undefined {
  return topics && `This console is limited by --topics to: ${topics.join(", ")}.`;
}

export function describeGroupRules({ topics, groupPrefixes }: Policy): string | undefined {
  if (groupPrefixes)
    return `This console is limited by --group-prefix to groups that start with: ${groupPrefixes.join(", ")}.`;
  return topics && "A console limited by --topics shows only the groups that --group-prefix names.";
}

export function whyNoInternalTopics(policy: Policy): string | undefined {
  const isListed = policy.topics?.some((pattern) => pattern.startsWith("__"));
  if (isListed || Object.keys(policy).length === 0) return undefined;
  return "A console with limits hides them, unless --topics has a pattern that starts with __.";
}

/** What the console's own rules may have to do with a refusal. */
export function explainRefusal(policy: Policy, code: string): string | undefined {
  if (code === "TOPIC_AUTHORIZATION_FAILED") return describeTopicRules(policy);
  return code === "GROUP_AUTHORIZATION_FAILED" ? describeGroupRules(policy) : undefined;
}
