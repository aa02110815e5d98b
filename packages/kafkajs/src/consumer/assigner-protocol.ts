// Kafka's consumer protocol at version 0, which kafkajs writes whatever number an assigner gives as its version.

import { Buffer } from "node:buffer";
import {
  ConsumerProtocolAssignment,
  ConsumerProtocolSubscription,
  decodeMessage,
  encodeMessage,
  type Message,
} from "isokafka/protocol";
import type { MemberAssignment, MemberMetadata } from "../types/consumer.ts";

type Given<T> = Omit<T, "userData"> & { userData?: Buffer };

const noData = /* @__PURE__ */ new Uint8Array(0);

function withVersion(version: number, body: Uint8Array): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(2), body]);
  bytes.writeInt16BE(version ?? 0);
  return bytes;
}

/** The number says nothing of the layout, and members of other clients write later ones, so each is tried. */
function decode<T>(message: Message<T>, bytes: Buffer, version = 0): T {
  try {
    return decodeMessage(message, bytes.subarray(2), version);
  } catch (thrown) {
    if (version >= message.maxVersion) throw thrown;
    return decode(message, bytes, version + 1);
  }
}

export const AssignerProtocol = {
  MemberMetadata: {
    encode({ version, topics, userData }: Given<MemberMetadata>): Buffer {
      return withVersion(
        version,
        encodeMessage(ConsumerProtocolSubscription, { topics, userData: userData ?? noData }, 0),
      );
    },
    decode(bytes: Buffer): MemberMetadata | null {
      if (bytes.length < 2) return null;
      const { topics, userData } = decode(ConsumerProtocolSubscription, bytes);
      return { version: bytes.readInt16BE(), topics, userData: Buffer.from(userData ?? noData) };
    },
  },
  MemberAssignment: {
    encode({ version, assignment, userData }: Given<MemberAssignment>): Buffer {
      const assignedPartitions = Object.entries(assignment).map(([topic, partitions]) => ({
        topic,
        partitions,
      }));
      return withVersion(
        version,
        encodeMessage(
          ConsumerProtocolAssignment,
          { assignedPartitions, userData: userData ?? noData },
          0,
        ),
      );
    },
    decode(bytes: Buffer): MemberAssignment | null {
      if (bytes.length < 2) return null;
      const { assignedPartitions, userData } = decode(ConsumerProtocolAssignment, bytes);
      const assignment = Object.fromEntries(
        assignedPartitions.map(({ topic, partitions }) => [topic, partitions]),
      );
      return {
        version: bytes.readInt16BE(),
        assignment,
        userData: Buffer.from(userData ?? noData),
      };
    },
  },
};
