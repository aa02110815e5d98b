import { DescribeProducers } from "#core/protocol/generated/describe-producers.ts";
import { handler } from "../wire/call.ts";

export const describeProducers = handler(DescribeProducers, [0, 0], (request, call) => ({
  topics: request.topics.map(({ name, partitionIndexes }) => ({
    name,
    partitions: partitionIndexes.map((partitionIndex) => ({
      partitionIndex,
      ...call.attempt(() => {
        const { log } = call.ledPartition({ name }, partitionIndex);
        const activeProducers = log.producers.all().map((producer) => ({
          producerId: producer.producerId,
          producerEpoch: producer.producerEpoch,
          lastSequence: producer.recent.at(-1)?.lastSequence,
          lastTimestamp: BigInt(producer.lastTimestamp),
          coordinatorEpoch: producer.hasMarker ? 0 : -1,
          currentTxnStartOffset: producer.openedAt,
        }));
        return { activeProducers };
      }),
    })),
  })),
}));
