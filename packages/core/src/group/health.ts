import { withJson } from "../base/json-form.ts";
import type { KafkaError } from "../base/kafka-error.ts";
import { placeOf, type TopicPartition } from "../base/topic-partition.ts";
import type { GroupSession } from "./group-session.ts";

export interface PartitionHealth extends TopicPartition {
  /** The next offset to be delivered. */
  offset?: bigint;
  committedOffset?: bigint;
  /** As of the last fetch. `lag()` asks the brokers instead. */
  lag?: bigint;
  paused: boolean;
}

export interface ConsumerHealth {
  /** `"idle"` has not been used yet. `"joining"` covers every rebalance, and being out of touch. */
  state: "idle" | "joining" | "stable" | "failed" | "closed";
  memberId: string;
  /**
   * The generation in which `partitions` were assigned, or under the consumer protocol the member's
   * epoch. -1 outside the group.
   */
  generation: number;
  /** How long ago the coordinator last answered. */
  heartbeatAgeMs?: number;
  /** Epoch milliseconds. */
  lastCommitAt?: number;
  /** What ended the consumer, or else what it is retrying. */
  error?: KafkaError;
  partitions: PartitionHealth[];
}

function stateOf({ failure, phase, isStable }: GroupSession): ConsumerHealth["state"] {
  if (failure) return "failed";
  if (phase === "new") return "idle";
  if (phase === "closing" || phase === "closed") return "closed";
  return isStable ? "stable" : "joining";
}

const known = (offset: bigint): bigint | undefined => (offset < 0n ? undefined : offset);

export function healthOf(session: GroupSession): ConsumerHealth {
  const { cluster, fetcher, member, ownership } = session;
  return {
    state: stateOf(session),
    memberId: member?.memberId ?? "",
    generation: member?.assignedGeneration ?? -1,
    heartbeatAgeMs:
      !member || member.heardAt === -Infinity
        ? undefined
        : cluster.settings.clock.now() - member.heardAt,
    lastCommitAt: ownership.committer.lastCommitAt,
    error: session.failure ?? member?.retrier.lastError,
    partitions: Array.from(ownership.claims.values(), (claim) => {
      const { progress, cursor } = claim;
      const isKnown = cursor && !cursor.isDeleted;
      const [offset, end] = isKnown
        ? [known(progress.position.offset), known(cursor.endOffset)]
        : [];
      const lag =
        offset === undefined || end === undefined ? undefined : (known(end - offset) ?? 0n);
      return withJson({
        ...placeOf(claim),
        offset,
        committedOffset: progress.committed?.offset,
        lag,
        paused: fetcher.pauses.get(claim) ?? false,
      });
    }),
  };
}
