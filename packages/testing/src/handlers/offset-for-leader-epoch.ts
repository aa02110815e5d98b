import { OffsetForLeaderEpoch } from "#core/protocol/generated/offset-for-leader-epoch.ts";
import { handler } from "../wire/call.ts";

export const offsetForLeaderEpoch = handler(OffsetForLeaderEpoch, [2, 4], (request, call) => ({
  topics: request.topics.map(({ topic, partitions }) => ({
    topic,
    partitions: partitions.map(({ partition, currentLeaderEpoch, leaderEpoch }) => ({
      partition,
      ...call.attempt(() => {
        const { log } = call.ledPartition({ name: topic }, partition, currentLeaderEpoch);
        const endOffset = log.endOfEpoch(leaderEpoch);
        return endOffset === undefined ? undefined : { leaderEpoch, endOffset };
      }),
    })),
  })),
}));
