import { DescribeCluster } from "#core/protocol/generated/describe-cluster.ts";
import { operationsOn } from "../cluster/operations.ts";
import { Refusal } from "../cluster/refusal.ts";
import { handler } from "../wire/call.ts";

const brokerEndpoints = 1;

export const describeCluster = handler(DescribeCluster, [0, 2], (request, call) =>
  call.attempt(() => {
    if (request.endpointType !== brokerEndpoints) throw new Refusal("MISMATCHED_ENDPOINT_TYPE");
    const { brokers, id } = call.state;
    return {
      clusterId: id,
      controllerId: brokers.controller(),
      brokers: (request.includeFencedBrokers ? brokers.ids : brokers.running()).map((brokerId) => ({
        ...call.nodeOf(brokerId),
        brokerId,
        isFenced: !brokers.isRunning(brokerId),
      })),
      clusterAuthorizedOperations: operationsOn(
        "cluster",
        request.includeClusterAuthorizedOperations,
      ),
    };
  }),
);
