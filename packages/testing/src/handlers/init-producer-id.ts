import { InitProducerId } from "#core/protocol/generated/init-producer-id.ts";
import { Refusal, renaming } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

export const initProducerId = handler(InitProducerId, [0, 5], (request, call) => ({
  producerEpoch: -1,
  ...call.attempt(() => {
    const { transactionalId, transactionTimeoutMs, producerId, producerEpoch } = request;
    const { transactions } = call.state;
    if ((producerId === -1n) !== (producerEpoch === -1)) throw new Refusal("INVALID_REQUEST");
    if (transactionalId === null) return transactions.newProducer();
    call.checkTransactionCoordinator(transactionalId);
    const claimed = producerId === -1n ? undefined : { producerId, producerEpoch };
    return renaming({ PRODUCER_FENCED: call.version < 4 && "INVALID_PRODUCER_EPOCH" }, () =>
      transactions.initialize(transactionalId, transactionTimeoutMs, claimed),
    );
  }),
}));
