import type { OffsetTarget } from "isokafka/node";
import type { Connected, Session } from "../cluster/session.ts";
import {
  KafkaJSBrokerNotFound,
  KafkaJSDeleteTopicRecordsError,
  KafkaJSNonRetriableError,
  KafkaJSOffsetOutOfRange,
} from "../errors.ts";
import { checkTopic, earliest, latest, toEntry } from "../offsets.ts";
import { invalid, toKafkaJSError } from "../translate-error.ts";
import type { Admin, SeekEntry } from "../types/admin.ts";
import { checkPartitions } from "./checks.ts";
import { failuresIn } from "./failures.ts";

/** By partition. A time after the last record gives `null`. */
export async function offsetsAt(
  { admin }: Connected,
  topic: string,
  at: OffsetTarget,
): Promise<Map<number, bigint | null>> {
  const listed = await admin.listOffsets([topic], at, { isolation: "read-committed" });
  return new Map(listed.map(({ partition, offset }) => [partition, offset]));
}

function toTarget(timestamp: number | string | undefined): OffsetTarget {
  const time = Number(timestamp ?? latest);
  if (time === Number(earliest)) return "earliest";
  return time === Number(latest) ? "latest" : time;
}

async function deleteRecords(
  connected: Connected,
  topic: string,
  partitions: SeekEntry[],
): Promise<void> {
  const { admin } = connected;
  const entries = partitions.map((each) => toEntry({ ...each, topic }, true));
  const listed = await admin.listOffsets([topic], "latest", { isolation: "read-uncommitted" });
  const ends = new Map(listed.map(({ partition, offset }) => [partition, offset!]));
  const missing = partitions.filter(({ partition }) => !ends.has(Number(partition)));
  if (missing.length > 0) {
    const error = new KafkaJSBrokerNotFound("Could not find the leader for the partition", {
      retriable: false,
    });
    throw new KafkaJSDeleteTopicRecordsError({
      partitions: missing.map((each) => ({ ...each, error })),
    });
  }
  try {
    await admin.deleteRecords(
      entries.map(({ partition, offset }) => ({
        topic,
        partition,
        offset: offset === latest ? ends.get(partition)! : offset,
      })),
    );
  } catch (thrown) {
    const failed = failuresIn(thrown, partitions).map(([{ partition, offset }, ours]) => {
      const error = toKafkaJSError(ours);
      const isOutOfRange = ours.code === "OFFSET_OUT_OF_RANGE";
      return {
        partition,
        offset,
        error: isOutOfRange ? new KafkaJSOffsetOutOfRange(error, { topic, partition }) : error,
      };
    });
    const cause = new KafkaJSDeleteTopicRecordsError({ partitions: failed });
    throw new KafkaJSNonRetriableError(cause, { cause });
  }
}

export function topicOffsetCalls(session: Session<"admin">) {
  /** Creates the topic, if the broker allows that. */
  async function withTopic<T>(
    topic: string,
    work: (connected: Connected) => Promise<T>,
  ): Promise<T> {
    checkTopic(topic);
    return session.use(async (connected) => {
      await connected.metadata.load([topic]);
      return work(connected);
    });
  }

  return {
    fetchTopicOffsets: (topic) =>
      withTopic(topic, async (connected) => {
        const lows = await offsetsAt(connected, topic, "earliest");
        return Array.from(await offsetsAt(connected, topic, "latest"), ([partition, high]) => ({
          partition,
          offset: String(high),
          high: String(high),
          low: String(lows.get(partition) ?? 0n),
        }));
      }),

    fetchTopicOffsetsByTimestamp: (topic, timestamp) =>
      withTopic(topic, async (connected) => {
        // The ends come first, so that no record written between the two questions is passed over.
        const ends = await offsetsAt(connected, topic, "latest");
        const found = await offsetsAt(connected, topic, toTarget(timestamp));
        return Array.from(ends, ([partition, end]) => ({
          partition,
          offset: String(found.get(partition) ?? end),
        }));
      }),

    async deleteTopicRecords({ topic, partitions }) {
      if (!topic || typeof topic !== "string") throw invalid(`Invalid topic "${topic}"`);
      checkPartitions(partitions);
      await session.use((connected) => deleteRecords(connected, topic, partitions));
    },
  } satisfies Partial<Admin>;
}
