import { AddOffsetsToTxn } from "#core/protocol/generated/add-offsets-to-txn.ts";
import { renaming } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

export const addOffsetsToTxn = handler(AddOffsetsToTxn, [0, 4], (request, call) =>
  call.attempt(() => {
    call.checkTransactionCoordinator(request.transactionalId);
    const { groups } = renaming(
      { PRODUCER_FENCED: call.version < 2 && "INVALID_PRODUCER_EPOCH" },
      () => call.state.transactions.open(request),
    );
    if (!groups.has(request.groupId)) groups.set(request.groupId, undefined);
  }),
);
