import type { ConsumerOptions } from "isokafka/node";
import { toWhole } from "../cluster/client-options.ts";
import type { Session } from "../cluster/session.ts";
import type { OffsetEntry } from "../offsets.ts";
import type { RetryPolicy } from "../retry.ts";
import type { ConsumerConfig, ConsumerRunConfig } from "../types/consumer.ts";
import type { Pauses } from "./pauses.ts";
import type { TransactionalCommits } from "./transactional-commits.ts";

/** What lasts from `run` to `stop`, through any restarts. */
export interface RunPlan {
  session: Session<"consumer">;
  config: ConsumerConfig;
  retry: RetryPolicy;
  run: ConsumerRunConfig;
  autoCommit: boolean;
  /** Whether each topic is read from its beginning, in the order subscribed. */
  subscriptions: ReadonlyMap<string, boolean>;
  pauses: Pauses;
  /** Seeks in partitions that are not assigned yet, by partition. */
  seeks: Map<string, OffsetEntry>;
  commits: TransactionalCommits;
}

/** With kafkajs's defaults. */
export function timingOf(config: ConsumerConfig) {
  return {
    sessionTimeoutMs: toWhole(config.sessionTimeout ?? 30_000),
    rebalanceTimeoutMs: toWhole(config.rebalanceTimeout ?? 60_000),
    heartbeatIntervalMs: toWhole(config.heartbeatInterval ?? 3000),
    maxWaitMs: toWhole(config.maxWaitTimeInMs ?? 5000),
  };
}

export function fetchOptionsOf(config: ConsumerConfig): Partial<ConsumerOptions> {
  return {
    minBytes: toWhole(config.minBytes ?? 1),
    // By default ours asks for less at a time, which costs no speed and saves memory.
    maxBytes: config.maxBytes ? toWhole(config.maxBytes) : undefined,
    maxPartitionBytes: toWhole(config.maxBytesPerPartition ?? 1024 * 1024),
    isolation: config.readUncommitted ? "read-uncommitted" : "read-committed",
    rack: config.rackId || undefined,
  };
}
