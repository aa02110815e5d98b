import { groupBy } from "../../base/grouping.ts";
import { KafkaError } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import type { TargetPartition } from "../membership/heartbeat-parts.ts";

/** A gap is an acquired offset that holds no record, such as a transaction marker. */
const typeCodes = { gap: 0, accept: 1, release: 2, reject: 3, renew: 4 } as const;

export type AcknowledgeType = keyof typeof typeCodes;

export interface OffsetRange {
  firstOffset: bigint;
  lastOffset: bigint;
}

/** What became of a run of offsets, on its way to the broker from which they were acquired. */
export interface Acknowledgement extends OffsetRange {
  place: TargetPartition;
  type: AcknowledgeType;
  /**
   * A broker that refuses one offset refuses all of that partition's in the request. So those whose
   * locks may have run out travel apart from the rest.
   */
  mayBeRefused: boolean;
  /** Told once the broker has answered, or cannot. */
  answered(error: KafkaError | undefined): void;
}

/** A partition of a topic that is deleted and created again is another partition. */
export const idOf = ({ topicId, partition }: Omit<TargetPartition, "topic">): string =>
  `${topicId} ${partition}`;

export const isSamePlace = (left: TargetPartition, right: TargetPartition): boolean =>
  left.partition === right.partition && left.topicId === right.topicId;

export const covers = (ranges: readonly OffsetRange[], offset: bigint): boolean =>
  ranges.some(({ firstOffset, lastOffset }) => firstOffset <= offset && offset <= lastOffset);

export function lockLost(place: TargetPartition): KafkaError {
  return new KafkaError(
    "INVALID_RECORD_STATE",
    "A record's lock ran out, or its session with the broker ended, before it was acknowledged. " +
      "The record is delivered again, unless that was its last delivery.",
    placeOf(place),
  );
}

/** Removes from the front of `pending` as many as can share a request. */
export function takeForOneRequest(pending: Acknowledgement[]): Acknowledgement[] {
  const [first] = pending;
  const end = pending.findIndex(
    ({ type, mayBeRefused }) =>
      // A request may not name a record twice, as its renewal and its acceptance would.
      (type === "renew") !== (first!.type === "renew") || mayBeRefused !== first!.mayBeRefused,
  );
  return pending.splice(0, end < 0 ? pending.length : end);
}

/** A request must list each partition's offsets in ascending order. Neighbours of one type are merged. */
function toBatches(ofPartition: Acknowledgement[]) {
  const batches: (OffsetRange & { acknowledgeTypes: number[] })[] = [];
  ofPartition.sort((left, right) => Number(left.firstOffset - right.firstOffset));
  for (const { firstOffset, lastOffset, type } of ofPartition) {
    const last = batches.at(-1);
    const code = typeCodes[type];
    if (last?.acknowledgeTypes[0] === code && last.lastOffset + 1n >= firstOffset)
      last.lastOffset = lastOffset;
    else batches.push({ firstOffset, lastOffset, acknowledgeTypes: [code] });
  }
  return batches;
}

export function toAcknowledgedTopics(acknowledgements: Acknowledgement[]) {
  return Array.from(
    groupBy(acknowledgements, ({ place }) => place.topicId),
    ([topicId, ofTopic]) => ({
      topicId,
      partitions: Array.from(
        groupBy(ofTopic, ({ place }) => place.partition),
        ([partitionIndex, ofPartition]) => ({
          partitionIndex,
          acknowledgementBatches: toBatches(ofPartition),
        }),
      ),
    }),
  );
}
