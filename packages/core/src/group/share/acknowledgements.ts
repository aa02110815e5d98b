import { groupBy } from "../../base/collections.ts";
import type { KafkaError } from "../../base/kafka-error.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";

/** A gap is an acquired offset that holds no record, such as a transaction marker. */
const verdictCodes = { gap: 0, accept: 1, release: 2, reject: 3, renew: 4 } as const;

export type Verdict = keyof typeof verdictCodes;

/** A verdict on a run of offsets, on its way to the broker that lent them. */
export interface Acknowledgement {
  place: TargetPartition;
  firstOffset: bigint;
  lastOffset: bigint;
  verdict: Verdict;
  /** Told once the broker has answered, or cannot. */
  settled(error: KafkaError | undefined): void;
}

/** A request must list each partition's offsets in ascending order. Neighbours with one verdict are merged. */
export function toAcknowledgedTopics(acknowledgements: Acknowledgement[]) {
  return Array.from(
    groupBy(acknowledgements, ({ place }) => place.topicId),
    ([topicId, ofTopic]) => ({
      topicId,
      partitions: Array.from(
        groupBy(ofTopic, ({ place }) => place.partition),
        ([partitionIndex, ofPartition]) => {
          const runs: { firstOffset: bigint; lastOffset: bigint; acknowledgeTypes: number[] }[] =
            [];
          for (const { firstOffset, lastOffset, verdict } of ofPartition.sort((left, right) =>
            Number(left.firstOffset - right.firstOffset),
          )) {
            const last = runs.at(-1);
            const code = verdictCodes[verdict];
            if (last?.acknowledgeTypes[0] === code && last.lastOffset + 1n >= firstOffset)
              last.lastOffset = lastOffset;
            else runs.push({ firstOffset, lastOffset, acknowledgeTypes: [code] });
          }
          return { partitionIndex, acknowledgementBatches: runs };
        },
      ),
    }),
  );
}
