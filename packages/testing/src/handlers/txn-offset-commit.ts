import { TxnOffsetCommit } from "#core/protocol/generated/txn-offset-commit.ts";
import { Refusal, renaming } from "../cluster/refusal.ts";
import { commitTopics } from "../groups/commit-topics.ts";
import { handler } from "../wire/call.ts";

/** From here a commit adds its group to the transaction by itself (KIP-890). */
const firstImplicitVersion = 5;

export const txnOffsetCommit = handler(TxnOffsetCommit, [0, 6], (request, call) => {
  const { groups, transactions } = call.state;
  const { groupId, producerId } = request;
  const olderNames = {
    PRODUCER_FENCED: "INVALID_PRODUCER_EPOCH",
    TRANSACTION_ABORTABLE: call.version < 4 && "INVALID_TXN_STATE",
    GROUP_ID_NOT_FOUND: call.version < 6 && "ILLEGAL_GENERATION",
    STALE_MEMBER_EPOCH: call.version < 6 && "ILLEGAL_GENERATION",
  };
  const admit: Parameters<typeof commitTopics>[2] = (partitions) =>
    renaming(olderNames, () => {
      call.checkGroupCoordinator(groupId);
      const isImplicit = call.version >= firstImplicitVersion;
      const transaction = isImplicit ? transactions.open(request) : transactions.current(request);
      if (!isImplicit && !transaction.groups.has(groupId))
        throw new Refusal("TRANSACTION_ABORTABLE");
      const offsets = groups.offsetsFor(groupId, { ...request, isTransactional: true }, partitions);
      transaction.groups.set(groupId, offsets);
      return offsets;
    });
  return { topics: commitTopics(call, request.topics, admit, producerId) };
});
