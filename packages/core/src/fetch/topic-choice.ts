import { aListOf, rule, type Rule } from "../base/options.ts";
import type { ClusterMetadata } from "../cluster/metadata.ts";

/** Topic names and patterns. A pattern never matches Kafka's internal topics. */
export type Topics = string | RegExp | readonly (string | RegExp)[];

const aTopicOrPattern = /* @__PURE__ */ rule(
  "a topic's name or a RegExp",
  (value) => (typeof value === "string" && value !== "") || value instanceof RegExp,
);

export const someTopics: Rule = (value, path) =>
  (Array.isArray(value) ? aListOf(aTopicOrPattern) : aTopicOrPattern)(value, path);

export class TopicChoice {
  readonly names: string[];
  readonly patterns: RegExp[];

  constructor(topics: Topics) {
    const all = [topics].flat();
    this.names = [...new Set(all.filter((each) => typeof each === "string"))];
    this.patterns = all.filter((each) => typeof each !== "string");
  }

  /** What to ask metadata for. */
  get scope(): string[] | "all" {
    return this.patterns.length > 0 ? "all" : this.names;
  }

  /** The named topics, and those in the cache that match a pattern. */
  resolve(metadata: ClusterMetadata): string[] {
    if (this.patterns.length === 0) return this.names;
    const listed = [...metadata.cache.topics.values()].filter(
      ({ isInternal, errorCode }) => errorCode === 0 && !isInternal,
    );
    return this.among(listed.map((topic) => topic.name));
  }

  /** The named topics, and those of `listed` that match a pattern. */
  among(listed: readonly string[]): string[] {
    // Unlike `test`, `search` keeps no state for a pattern with the g flag.
    const matches = listed.filter((name) =>
      this.patterns.some((pattern) => name.search(pattern) >= 0),
    );
    return [...new Set([...this.names, ...matches])];
  }
}
