import { EndTxn } from "#core/protocol/generated/end-txn.ts";
import { renaming } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

const firstBumpingVersion = 5;

export const endTxn = handler(EndTxn, [0, 5], (request, call) =>
  call.attempt(() => {
    call.checkTransactionCoordinator(request.transactionalId);
    return renaming({ PRODUCER_FENCED: call.version < 2 && "INVALID_PRODUCER_EPOCH" }, () =>
      call.state.transactions.end(request, request.committed, call.version >= firstBumpingVersion),
    );
  }),
);
