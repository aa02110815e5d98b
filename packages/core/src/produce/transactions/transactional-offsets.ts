import { KafkaError, withRetriable } from "../../base/kafka-error.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { checkCommitted, generationErrors, toCommitTopics } from "../../cluster/commit-layout.ts";
import { coordinatorsOf } from "../../cluster/coordinators.ts";
import { TxnOffsetCommit } from "../../protocol/generated/txn-offset-commit.ts";
import type { PendingOffsets } from "./offset-sources.ts";
import type { TransactionSession } from "./transaction-session.ts";

/** One attempt. */
export async function commitInTransaction(
  cluster: Cluster,
  session: TransactionSession,
  pending: PendingOffsets,
  signal: AbortSignal,
): Promise<void> {
  const { groupId } = pending.member();
  await session.addGroup(groupId, signal);
  await coordinatorsOf(cluster).use("group", groupId, signal, async (broker) => {
    const member = pending.member();
    const base = { ...session.identity, groupId, topics: toCommitTopics(pending.offsets) };
    // Before v3 the coordinator cannot fence by generation (KIP-447). From v6 topics go by id.
    const options = { signal, maxVersion: session.isVersion2 ? 5 : 4 };
    const reply = await session.send(
      broker,
      TxnOffsetCommit,
      (version) => (version < 3 ? base : { ...base, ...member }),
      options,
    );
    try {
      checkCommitted(broker, pending.offsets, reply);
    } catch (error) {
      // The member has kept these partitions through a rebalance that overtook the request.
      const wasOvertaken =
        error instanceof KafkaError &&
        generationErrors.includes(error.code) &&
        pending.member().generationIdOrMemberEpoch !== member.generationIdOrMemberEpoch;
      throw wasOvertaken ? withRetriable(error, true) : error;
    }
  });
}
