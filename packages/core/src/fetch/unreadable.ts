import { describePartition } from "../base/describe.ts";
import { inheritFrom, KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { placeOf, type TopicPartition } from "../base/topic-partition.ts";

/** Puts the place into an error from the record decoders, which know only bytes. */
export function unreadableAt(place: TopicPartition, offset: bigint, thrown: unknown): KafkaError {
  const error = toKafkaError(thrown);
  // The same bytes will fail again, where a codec's script may yet load.
  const isUnloaded = error.code === "INTERNAL_ERROR";
  const advice = error.code === "LIMIT_EXCEEDED" ? " See the client's `maxDecompressedBytes`." : "";
  return new KafkaError(
    error.code,
    `Cannot read ${describePartition(place)} at offset ${offset}. ${error.message}${advice}`,
    { ...inheritFrom(error), ...placeOf(place), offset, retriable: isUnloaded && error.retriable },
  );
}
