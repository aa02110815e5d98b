import { Buffer } from "node:buffer";
import { randomInt } from "node:crypto";
import type { ICustomPartitioner } from "../types/producer.ts";

const multiplier = 0x5bd1e995;

/** MurmurHash2 with Kafka's seed. `times` multiplies, and the loop takes whole words up to `end`. */
function murmur2(
  bytes: Uint8Array,
  times: (left: number, right: number) => number,
  end: number,
): number {
  const wordAt = (at: number): number =>
    bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24);
  let hash = 0x9747b28c ^ bytes.length;
  for (let at = 0; at < end; at += 4) {
    const word = times(wordAt(at), multiplier);
    hash = times(hash, multiplier) ^ times(word ^ (word >>> 24), multiplier);
  }
  if (bytes.length % 4 > 0) hash = times(hash ^ wordAt(bytes.length & ~3), multiplier);
  hash = times(hash ^ (hash >>> 13), multiplier);
  return hash ^ (hash >>> 15);
}

function partitionerBy(hash: (key: Uint8Array) => number): ICustomPartitioner {
  return () => {
    const turns = new Map<string, number>();
    return ({ topic, partitionMetadata, message: { partition, key } }) => {
      if (partition !== undefined && partition !== null) return partition;
      if (key !== undefined && key !== null) {
        const bytes = ArrayBuffer.isView(key) ? key : Buffer.from(String(key));
        return (hash(bytes) & 0x7fffffff) % partitionMetadata.length;
      }
      let turn = turns.get(topic) ?? randomInt(partitionMetadata.length);
      // Partitions without a leader are passed over, unless all are so.
      for (let left = partitionMetadata.length; left > 0; left--) {
        turn = (turn + 1) % partitionMetadata.length;
        if (partitionMetadata[turn]!.leader >= 0) break;
      }
      turns.set(topic, turn);
      return partitionMetadata[turn]!.partitionId;
    };
  };
}

const DefaultPartitioner = /* @__PURE__ */ partitionerBy((key) =>
  murmur2(key, Math.imul, key.length & ~3),
);

/** kafkajs 1 multiplied in floating point and hashed a last part-word twice. Stored keys are where that put them. */
const LegacyPartitioner = /* @__PURE__ */ partitionerBy((key) =>
  murmur2(key, (left, right) => left * right, key.length),
);

export const Partitioners = {
  DefaultPartitioner,
  LegacyPartitioner,
  JavaCompatiblePartitioner: DefaultPartitioner,
};
