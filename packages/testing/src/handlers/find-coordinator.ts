import { FindCoordinator } from "#core/protocol/generated/find-coordinator.ts";
import { Refusal } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

const [groupKey, transactionKey] = [0, 1];

export const findCoordinator = handler(FindCoordinator, [0, 6], (request, call) => {
  const find = (key: string) => ({
    nodeId: -1,
    port: -1,
    ...call.attempt(() => {
      if (request.keyType !== groupKey && request.keyType !== transactionKey) {
        throw new Refusal(
          "INVALID_REQUEST",
          "The in-memory cluster coordinates only groups and transactions.",
        );
      }
      return call.nodeOf(call.state.brokers.coordinatorOf(key));
    }),
  });
  if (call.version < 4) return find(request.key);
  return { coordinators: request.coordinatorKeys.map((key) => ({ key, ...find(key) })) };
});
