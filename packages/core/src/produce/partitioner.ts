import { describeValue, quote } from "../base/describe.ts";
import { KafkaError, messageOf } from "../base/kafka-error.ts";
import { encodeUtf8 } from "../base/utf8.ts";
import { writeAscii } from "../base/write-ascii.ts";
import { fieldToBytes } from "../records/batch-builder.ts";
import { keyHashes, type KeyHash } from "./key-hashes.ts";
import { own, type PreparedRecord } from "./prepare-record.ts";
import type { ProducerRecord } from "./producer-record.ts";

export interface PartitionerContext {
  partitionCount: number;
  /** The partitions that have a leader now, or all of them if none has. */
  availablePartitions: readonly number[];
  /** The key as it will be written. */
  keyBytes: Uint8Array | null;
}

export const partitionerNames = ["murmur2", "fnv1a", "crc32", "round-robin", "random"] as const;

/**
 * `"murmur2"` places keys as Java does, `"fnv1a"` as sarama and `"crc32"` as librdkafka; with these,
 * records without a key fill one partition's batch at a time. `"round-robin"` and `"random"` ignore keys.
 */
export type Partitioner<Key, Value> =
  | (typeof partitionerNames)[number]
  | ((record: ProducerRecord<Key, Value>, context: PartitionerContext) => number);

/** What a partitioner sees of a topic. */
export interface PartitionedTopic {
  readonly name: string;
  readonly partitionCount: number;
  readonly available: readonly number[];
  /** The partition whose batch is taking the records that have no key. */
  sticky(): number;
  turn: number;
}

export type ChoosePartition = (
  topic: PartitionedTopic,
  prepared: PreparedRecord,
  record: ProducerRecord<unknown, unknown>,
) => number;

export function makePartitioner(
  choice: Partitioner<unknown, unknown>,
  random: () => number,
): ChoosePartition {
  if (typeof choice === "function") return custom(choice);
  if (choice === "round-robin")
    return (topic) => topic.available[topic.turn++ % topic.available.length]!;
  if (choice === "random")
    return ({ available }) => available[Math.floor(random() * available.length)]!;
  return byKey(keyHashes[choice], choice === "crc32");
}

/** librdkafka's default takes an empty key for none. */
function byKey(hash: KeyHash, emptyIsUnkeyed: boolean): ChoosePartition {
  // Text keys are hashed from here, which saves an allocation for each.
  const scratch = new Uint8Array(256);
  const { buffer } = scratch;
  return (topic, { key }) => {
    if (key === null || (emptyIsUnkeyed && key.length === 0)) return topic.sticky();
    // Always among all partitions, so that a key does not move while its leader is down.
    const count = topic.partitionCount;
    if (count === 1) return 0;
    if (typeof key !== "string") return hash(key, key.length, count);
    if (key.length <= scratch.length && writeAscii(key, scratch, buffer, 0))
      return hash(scratch, key.length, count);
    const bytes = encodeUtf8(key);
    return hash(bytes, bytes.length, count);
  };
}

function custom(
  choose: Extract<Partitioner<unknown, unknown>, (...all: never[]) => number>,
): ChoosePartition {
  return ({ name: topic, partitionCount, available }, prepared, record) => {
    // It may write into the buffers that the record views, as by calling a serializer.
    if (!prepared.recall) prepared.detach();
    let partition: number;
    try {
      partition = choose((prepared.recall?.() as typeof record) ?? record, {
        partitionCount,
        availablePartitions: available,
        keyBytes: fieldToBytes(own(prepared.key)),
      });
    } catch (cause) {
      throw new KafkaError("CALLBACK_FAILED", `The partitioner threw: ${messageOf(cause)}.`, {
        topic,
        cause,
      });
    }
    if (Number.isInteger(partition) && partition >= 0 && partition < partitionCount)
      return partition;
    const message = `The partitioner gave ${describeValue(partition)}, but ${quote(topic)} has partitions 0 to ${partitionCount - 1}.`;
    throw new KafkaError("INVALID_ARGUMENT", message, { topic });
  };
}
