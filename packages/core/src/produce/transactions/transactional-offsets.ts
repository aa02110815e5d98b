import { KafkaError, withRetriable } from "../../base/kafka-error.ts";
import { abortable } from "../../base/waiting.ts";
import type { Cluster } from "../../cluster/cluster.ts";
import { commitOffsets, generationErrors } from "../../cluster/commit-offsets.ts";
import { coordinatorsOf } from "../../cluster/coordinators.ts";
import { TxnOffsetCommit } from "../../protocol/generated/txn-offset-commit.ts";
import type { PendingOffsets } from "./offset-sources.ts";
import type { TransactionSession } from "./transaction-session.ts";

const firstVersionById = 6;

/** One attempt. */
export async function commitInTransaction(
  cluster: Cluster,
  session: TransactionSession,
  pending: PendingOffsets,
  signal: AbortSignal,
): Promise<void> {
  const { groupId } = pending.member();
  await abortable(pending.earlierCommits, signal);
  await session.addGroup(groupId, signal);
  await coordinatorsOf(cluster).use("group", groupId, signal, async (broker) => {
    const { versions } = await broker.connect(undefined, signal);
    let member = pending.member();
    let wasTaken = false;
    try {
      await commitOffsets(cluster, pending.offsets, {
        broker,
        signal,
        takesIds: session.isVersion2 && versions.highest(TxnOffsetCommit) >= firstVersionById,
        async send(topics, byId) {
          member = pending.member();
          const base = { ...session.identity, groupId, topics };
          const lastByName = session.isVersion2 ? 5 : 4;
          const reply = await session.send(
            broker,
            TxnOffsetCommit,
            // Before v3 the coordinator cannot fence by generation (KIP-447).
            (version) => (version < 3 ? base : { ...base, ...member }),
            { signal, maxVersion: byId ? firstVersionById : lastByName },
          );
          wasTaken = reply.topics.some(({ partitions }) =>
            partitions.some(({ errorCode }) => errorCode === 0),
          );
          return reply;
        },
      });
      // Their topics are all deleted.
      if (!wasTaken) session.retractGroup();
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
