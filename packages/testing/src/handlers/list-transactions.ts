import { ListTransactions } from "#core/protocol/generated/list-transactions.ts";
import { compilePattern } from "../cluster/pattern.ts";
import { handler } from "../wire/call.ts";

const kafkaStates = [
  "Empty",
  "Ongoing",
  "PrepareCommit",
  "PrepareAbort",
  "CompleteCommit",
  "CompleteAbort",
  "Dead",
  "PrepareEpochFence",
];

const passes = <Value>(filter: readonly Value[], value: Value): boolean =>
  filter.length === 0 || filter.includes(value);

export const listTransactions = handler(ListTransactions, [0, 2], (request, call) =>
  call.attempt(() => {
    const { stateFilters, producerIdFilters, durationFilter, transactionalIdPattern } = request;
    const pattern = transactionalIdPattern ? compilePattern(transactionalIdPattern) : undefined;
    const transactionStates = [...call.state.transactions.byId.values()]
      .filter(
        ({ transactionalId, state, producerId, startedAt }) =>
          call.coordinates(transactionalId) &&
          passes(stateFilters, state) &&
          passes(producerIdFilters, producerId) &&
          (durationFilter < 0n || Date.now() - startedAt > durationFilter) &&
          (pattern?.test(transactionalId) ?? true),
      )
      .map(({ transactionalId, producerId, state }) => ({
        transactionalId,
        producerId,
        transactionState: state,
      }));
    const unknownStateFilters = stateFilters.filter((state) => !kafkaStates.includes(state));
    return { transactionStates, unknownStateFilters };
  }),
);
