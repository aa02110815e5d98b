// The bytes by which members of a classic group, of any client, tell each other their parts.

import { viewOf } from "../../base/bytes.ts";
import { type TopicPartition } from "../../base/topic-partition.ts";
import { byTopic } from "../../base/grouping.ts";
import { ConsumerProtocolAssignment } from "../../protocol/generated/consumer-protocol-assignment.ts";
import { ConsumerProtocolSubscription } from "../../protocol/generated/consumer-protocol-subscription.ts";
import type { Init, Message } from "../../protocol/message.ts";
import { Reader } from "../../protocol/reader.ts";
import { Writer } from "../../protocol/writer.ts";
import type { GroupMember } from "../assignors/assignor.ts";

function encode<T>(message: Message<T>, body: Init<T>, version: number): Uint8Array {
  const writer = new Writer(message.name, version);
  writer.int16(version);
  writer.struct(body, message.write);
  return writer.finish();
}

/** Newer versions only add fields. Some clients write fewer than their version has, so older are tried too. */
function decode<T>(message: Message<T>, bytes: Uint8Array): T {
  const declared = new Reader(bytes, message.name, 0).int16();
  for (let version = Math.min(declared, message.maxVersion); ; version--) {
    try {
      return message.read(new Reader(bytes.subarray(2), message.name, version), version);
    } catch (thrown) {
      if (version <= 0) throw thrown;
    }
  }
}

const nest = (places: readonly TopicPartition[]): { topic: string; partitions: number[] }[] =>
  byTopic(places, (topic, group) => ({ topic, partitions: group.map((place) => place.partition) }));

const flatten = (topics: { topic: string; partitions: number[] }[]): TopicPartition[] =>
  topics.flatMap(({ topic, partitions }) => partitions.map((partition) => ({ topic, partition })));

export function encodeSubscription({
  topics,
  userData,
  owned,
  generation,
  rack,
}: Omit<GroupMember, "memberId" | "instanceId">): Uint8Array {
  const body = {
    topics,
    userData,
    ownedPartitions: nest(owned),
    generationId: generation,
    rackId: rack,
  };
  return encode(ConsumerProtocolSubscription, body, 3);
}

export function decodeSubscription(
  bytes: Uint8Array,
  protocol: string,
): Omit<GroupMember, "memberId" | "instanceId"> {
  const { topics, userData, ownedPartitions, generationId, rackId } = decode(
    ConsumerProtocolSubscription,
    bytes,
  );
  // Before the field existed, Java's cooperative assignor sent the generation as its user data.
  const isInUserData =
    generationId < 0 && protocol === "cooperative-sticky" && userData?.length === 4;
  const generation = isInUserData ? viewOf(userData).getInt32(0) : generationId;
  return { topics, userData, owned: flatten(ownedPartitions), generation, rack: rackId };
}

export function encodeAssignment(places: readonly TopicPartition[]): Uint8Array {
  return encode(
    ConsumerProtocolAssignment,
    { assignedPartitions: nest(places), userData: null },
    0,
  );
}

/** A member that the leader left out gets no bytes at all. */
export function decodeAssignment(bytes: Uint8Array): TopicPartition[] {
  if (bytes.length === 0) return [];
  // Some clients leave out the user data. Four more bytes stand in for it, and are otherwise unread.
  const padded = new Uint8Array(bytes.length + 4);
  padded.set(bytes);
  return flatten(decode(ConsumerProtocolAssignment, padded).assignedPartitions);
}
