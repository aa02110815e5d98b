import type { Api, Struct } from "#core/protocol/message.ts";
import { classicGroupRules } from "./classic-group-rules.ts";
import { deniedApis } from "./denied-apis.ts";
import { clusterDenied } from "./error-codes.ts";
import { groupRules } from "./group-rules.ts";
import { metadataRules } from "./metadata-rules.ts";
import { offsetRules } from "./offset-rules.ts";
import { recordRules } from "./record-rules.ts";
import { deny, type Call, type Verdict } from "./rule.ts";
import { shareRules } from "./share-rules.ts";
import { topicRules } from "./topic-rules.ts";
import { transactionRules } from "./transaction-rules.ts";

const rules = new Map([
  ...recordRules,
  ...metadataRules,
  ...topicRules,
  ...classicGroupRules,
  ...groupRules,
  ...offsetRules,
  ...shareRules,
  ...transactionRules,
  ...deniedApis,
]);

/** A newer broker may act on a tagged field that no rule has seen. By definition it can do without. */
function dropUnknownTags(value: unknown): void {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return;
  if ("unknownTags" in value) value.unknownTags = undefined;
  for (const field of Object.values(value)) dropUnknownTags(field);
}

/** An API without a rule is denied, and so is any that a later Kafka adds. */
export function judge(
  api: Api<Struct, Struct>,
  request: Struct,
  call: Call<Struct, Struct>,
): Verdict<Struct, Struct> | Promise<Verdict<Struct, Struct>> {
  dropUnknownTags(request);
  return rules.get(api.key)?.(request, call) ?? deny(call, clusterDenied);
}
