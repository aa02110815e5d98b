import { messageOf } from "#core/base/kafka-error.ts";
import {
  aBoolean,
  aListOf,
  anInteger,
  anObject,
  invalidOption,
  oneOf,
  rule,
  shaped,
  type Rule,
} from "#core/base/options.ts";
import { aPartitionNumber } from "#core/base/topic-partition.ts";
import { maxCreditBytes } from "#core/connection/channel-protocol.ts";
import type { SubscribeRequest } from "#core/fetch/subscription/messages.ts";
import { maxFilterTerms, type FilterFields } from "#core/records/filter.ts";
import { Refusal } from "../refusal.ts";

/** Fields that are not known are ignored, as a later client may send more. */
function having(required: Record<string, Rule>, optional: Record<string, Rule> = {}): Rule {
  return (value, path) => {
    anObject(value, path);
    const fields = value as Record<string, unknown>;
    for (const [name, check] of Object.entries(required)) check(fields[name], `${path}.${name}`);
    for (const [name, check] of Object.entries(optional))
      if (fields[name] !== undefined) check(fields[name], `${path}.${name}`);
  };
}

const matching = (what: string, pattern: RegExp): Rule =>
  rule(what, (value) => typeof value === "string" && pattern.test(value));

/** Whether it is a legal name is the broker's to say. */
const aTopic = matching("a topic's name", /^.{1,1000}$/s);
const anOffset = rule(
  "an offset in a string",
  (value) => typeof value === "string" && /^\d{1,19}$/.test(value) && BigInt(value) < 2n ** 63n,
);
const aCount = anInteger(0, Number.MAX_SAFE_INTEGER);

const aGoal: Rule = (value, path) => {
  having({ kind: oneOf("earliest", "latest", "last", "time") })(value, path);
  const { kind } = value as { kind: string };
  if (kind === "last") having({ count: aCount })(value, path);
  if (kind === "time") having({ time: aCount })(value, path);
};

const aKnownPartition: Rule = (value, path) => {
  having(
    { topic: aTopic, partition: aPartitionNumber },
    {
      topicId: matching("a topic id", /^[\w-]{22}$/),
      leaderEpoch: anInteger(-1),
      stopAt: anOffset,
      isHeld: aBoolean,
      hasExisted: aBoolean,
      needsEnd: aBoolean,
    },
  )(value, path);
  having("goal" in (value as object) ? { goal: aGoal } : { offset: anOffset })(value, path);
};

const someBytes = rule(
  "base64",
  (value) => typeof value === "string" && Buffer.from(value, "base64").toString("base64") === value,
);

const aHeader: Rule = (value, path) => {
  rule("a name and a value", (pair) => Array.isArray(pair) && typeof pair[0] === "string")(
    value,
    path,
  );
  someBytes((value as unknown[])[1], `${path}[1]`);
};

/** Unlike elsewhere, an unknown field is refused: to ignore it would send records that were not asked for. */
const aFilter: Rule = (value, path) => {
  const terms = aListOf(someBytes, true);
  shaped<FilterFields>({ keys: terms, keyPrefixes: terms, headers: aListOf(aHeader, true) })(
    value,
    path,
  );
  if (Object.values(value as object).flat().length > maxFilterTerms)
    throw invalidOption(`${path} has over ${maxFilterTerms} terms.`);
};

const aRequest = having(
  {
    topics: aListOf(
      having({ name: aTopic, isNamed: aBoolean }, { partitions: aListOf(aPartitionNumber, true) }),
      true,
    ),
    from: aGoal,
    credit: anInteger(0, maxCreditBytes),
  },
  {
    starts: aListOf(aKnownPartition, true),
    known: aListOf(aKnownPartition, true),
    isFirst: aBoolean,
    follows: aBoolean,
    listsTopics: aBoolean,
    stops: aBoolean,
    readCommitted: aBoolean,
    filter: aFilter,
    isTable: aBoolean,
    refreshMs: anInteger(1),
    maxOutageMs: anInteger(1, Infinity),
  },
);

const defaults = {
  starts: [],
  known: [],
  isFirst: true,
  follows: true,
  listsTopics: false,
  stops: false,
  readCommitted: true,
};

/** Throws a `Refusal` that names the field at fault. */
export function parseSubscribeRequest(payload: Buffer): SubscribeRequest {
  let request: unknown;
  try {
    request = JSON.parse(payload.toString());
  } catch {
    throw new Refusal("badRequest", "A subscription must be JSON.");
  }
  try {
    aRequest(request, "subscribe");
  } catch (thrown) {
    throw new Refusal("badRequest", messageOf(thrown));
  }
  return { ...defaults, ...(request as object) } as unknown as SubscribeRequest;
}
