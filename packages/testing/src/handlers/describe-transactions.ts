import { DescribeTransactions } from "#core/protocol/generated/describe-transactions.ts";
import { byTopic } from "../cluster/partition.ts";
import { Refusal } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

export const describeTransactions = handler(DescribeTransactions, [0, 0], (request, call) => ({
  transactionStates: request.transactionalIds.map((transactionalId) => ({
    transactionalId,
    ...call.attempt(() => {
      call.checkTransactionCoordinator(transactionalId);
      const transaction = call.state.transactions.byId.get(transactionalId);
      if (!transaction) throw new Refusal("TRANSACTIONAL_ID_NOT_FOUND");
      return {
        transactionState: transaction.state,
        transactionTimeoutMs: transaction.timeoutMs,
        transactionStartTimeMs: BigInt(transaction.startedAt),
        producerId: transaction.producerId,
        producerEpoch: transaction.producerEpoch,
        topics: byTopic(transaction.partitions).map(([{ name }, partitions]) => ({
          topic: name,
          partitions: partitions.map(({ index }) => index),
        })),
      };
    }),
  })),
}));
