import {
  aBoolean,
  aFunction,
  aListOf,
  aName,
  anInteger,
  invalidOption,
  isObject,
  oneOf,
  shaped,
  withDefaults,
  type Rule,
  type Rules,
} from "../base/options.ts";
import type { PartitionOffset, TopicPartition } from "../base/topic-partition.ts";
import { fetchRules, type FetchOptions } from "../fetch/fetch-options.ts";
import { someTopics, type Topics } from "../fetch/topic-choice.ts";
import type { Assignor } from "./assignors/assignor.ts";

export type AssignorName = "range" | "round-robin" | "sticky" | "cooperative-sticky";

export interface ConsumerOptions<Key = Uint8Array, Value = Uint8Array> extends FetchOptions<
  Key,
  Value
> {
  /** The group's id. Its members share the partitions and the commits. */
  group: string;
  /** A name, a pattern or a list of either. */
  topics: Topics;
  /** Where a partition starts if the group has no offset for it, for all topics or for each. Default `"earliest"`. */
  from?: "earliest" | "latest" | ((topic: string) => "earliest" | "latest");
  /** `"auto"` commits finished records at intervals, on revocation and on close. Default `"auto"`. */
  commit?: "auto" | "manual";
  /**
   * Even with `commit: "manual"`, a consumer commits where `from: "latest"` has put it, and renews its
   * commits so that they do not expire. `false` stops both, for when something else commits for the group. Default `true`.
   */
  maintainOffsets?: boolean;
  /** Default 5,000. */
  commitIntervalMs?: number;
  /** `"consumer"` is the protocol of KIP-848, from Kafka 4.0. Default `"classic"`. */
  protocol?: "classic" | "consumer";
  /** For the classic protocol, in order of preference. Default `["range", "round-robin"]`. */
  assignors?: readonly (AssignorName | Assignor)[];
  /** For the consumer protocol: the broker's assignor, such as `"uniform"`. Default: its own choice. */
  serverAssignor?: string;
  /** Makes this a static member, which keeps its partitions across a restart. Default none. */
  instanceId?: string;
  /**
   * How long the member may go unheard before its partitions go to others. Under the consumer protocol
   * the broker sets that, and this only says when the member gives them up by itself. Default 45,000.
   */
  sessionTimeoutMs?: number;
  /** For the classic protocol. Default 3,000, or a third of the session if that is less. */
  heartbeatIntervalMs?: number;
  /** How long a rebalance waits for this member. A handler gets four fifths of it to finish. Default 60,000. */
  rebalanceTimeoutMs?: number;
  /** How long one record or batch may take, or no loop may run, before the consumer fails. Default 300,000. */
  processingTimeoutMs?: number;
  /** Awaited before these partitions deliver. It may `seek`. Default none. */
  onAssigned?: (partitions: PartitionOffset[]) => unknown;
  /** Awaited before these partitions go to another member. It may still `commit`. Default none. */
  onRevoked?: (partitions: TopicPartition[]) => unknown;
  /** These partitions may be another member's already, so nothing can be committed for them. Default none. */
  onLost?: (partitions: TopicPartition[]) => unknown;
}

const anAssignor: Rule = (value, path) => {
  if (!isObject(value))
    return oneOf("range", "round-robin", "sticky", "cooperative-sticky")(value, path);
  aName(value.name, `${path}.name`);
  aFunction(value.assign, `${path}.assign`);
};

type AnyOptions = ConsumerOptions<unknown, unknown>;
type WithoutDefault =
  | keyof FetchOptions<unknown, unknown>
  | "serverAssignor"
  | "instanceId"
  | `on${string}`;

export type ConsumerSettings = AnyOptions &
  Required<Omit<AnyOptions, WithoutDefault>> & {
    fromOf: (topic: string) => "earliest" | "latest";
    /** Whether a start is committed. Otherwise the next owner would work out "latest" again, and skip what came in between. */
    commitsStartOf: (topic: string) => boolean;
  };

export function toConsumerSettings(options: AnyOptions): ConsumerSettings {
  const aFrom = oneOf("earliest", "latest");
  const rules: Rules<AnyOptions> = {
    group: aName,
    topics: someTopics,
    from: (from, path) => typeof from === "function" || aFrom(from, path),
    maintainOffsets: aBoolean,
    commit: oneOf("auto", "manual"),
    commitIntervalMs: anInteger(1),
    protocol: oneOf("classic", "consumer"),
    assignors: aListOf(anAssignor),
    serverAssignor: aName,
    instanceId: aName,
    sessionTimeoutMs: anInteger(1),
    heartbeatIntervalMs: anInteger(1),
    rebalanceTimeoutMs: anInteger(1),
    processingTimeoutMs: anInteger(1, Infinity),
    onAssigned: aFunction,
    onRevoked: aFunction,
    onLost: aFunction,
    ...fetchRules(),
  };
  shaped<AnyOptions>(rules, "group", "topics")(options, "createConsumer: options");

  const {
    protocol = "classic",
    sessionTimeoutMs = 45_000,
    assignors = ["range", "round-robin"],
  } = options;
  for (const name of protocol === "classic"
    ? (["serverAssignor"] as const)
    : (["assignors", "heartbeatIntervalMs"] as const)) {
    if (options[name] !== undefined)
      throw invalidOption(`\`${name}\` does not apply with protocol: "${protocol}".`);
  }
  const defaults = {
    from: "earliest" as NonNullable<typeof options.from>,
    commit: "auto" as NonNullable<typeof options.commit>,
    maintainOffsets: true,
    commitIntervalMs: 5000,
    protocol,
    assignors,
    sessionTimeoutMs,
    heartbeatIntervalMs: Math.min(3000, Math.ceil(sessionTimeoutMs / 3)),
    rebalanceTimeoutMs: 60_000,
    processingTimeoutMs: 300_000,
  };
  const settings = withDefaults(defaults, options);
  if (settings.heartbeatIntervalMs >= sessionTimeoutMs)
    throw invalidOption("heartbeatIntervalMs must be less than sessionTimeoutMs.");
  const { from, maintainOffsets } = settings;
  function fromOf(topic: string): "earliest" | "latest" {
    const start = typeof from === "string" ? from : from(topic);
    aFrom(start, "What `from` gives");
    return start;
  }
  return {
    ...settings,
    assignors: [...assignors],
    fromOf,
    commitsStartOf: (topic) => maintainOffsets && fromOf(topic) === "latest",
  };
}
