import { quote } from "#core/base/describe.ts";
import { Refusal } from "./refusal.ts";

/** Lookaround and back-references, which RE2 lacks, and what only RE2 has but JavaScript would misread. */
const notShared = /\(\?<?[=!]|\\[1-9kpPQAz]|\[\[:/;

/** Kafka matches whole names with RE2. This takes what RE2 and JavaScript read alike. */
export function compilePattern(pattern: string): RegExp {
  const [, flags = "", source = ""] = /^(?:\(\?([ims]+)\))?(.*)$/s.exec(pattern)!;
  const refusal = new Refusal(
    "INVALID_REGULAR_EXPRESSION",
    `${quote(pattern)} is not a pattern that both RE2 and JavaScript accept.`,
  );
  if (notShared.test(source.replaceAll("\\\\", ""))) throw refusal;
  try {
    return new RegExp(`^(?:${new RegExp(source).source})$`, flags);
  } catch {
    throw refusal;
  }
}
