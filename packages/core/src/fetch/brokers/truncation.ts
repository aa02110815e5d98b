// After a change of leader, checks that what was read is still in the log (KIP-320).

import { describePartition } from "../../base/describe.ts";
import type { KafkaError } from "../../base/kafka-error.ts";
import { partitionKey, placeOf } from "../../base/topic-partition.ts";
import { byTopic } from "../../base/grouping.ts";
import type { Broker } from "../../cluster/broker.ts";
import { askOffsets, earliestOffset, latestOffset } from "../../cluster/list-offsets.ts";
import { omitted, valueOf } from "../../cluster/outcome.ts";
import { brokerError } from "../../protocol/errors.ts";
import { OffsetForLeaderEpoch } from "../../protocol/generated/offset-for-leader-epoch.ts";
import type { Cursor } from "../cursor.ts";
import type { FetchContext } from "./fetch-context.ts";
import { reportGap } from "../report-gap.ts";

/** Asks the leader, and gives the function that applies its answer to a cursor that still waits on it. */
export async function checkEpochs(
  context: FetchContext,
  broker: Broker,
  cursors: Cursor[],
): Promise<(cursor: Cursor) => void> {
  const { cluster, closed: signal, settings } = context;
  const epochs = new Map(
    cursors.map((cursor) => [cursor, cluster.metadata.leader(cursor)?.leaderEpoch ?? -1]),
  );
  const trust = (cursor: Cursor): void => void (cursor.checkedEpoch = epochs.get(cursor)!);
  // Before v3 only brokers were allowed to ask.
  const { versions } = await broker.connect(undefined, signal);
  if (versions.highest(OffsetForLeaderEpoch) < 3) return trust;

  const topics = byTopic(cursors, (topic, group) => ({
    topic,
    partitions: group.map((cursor) => ({
      partition: cursor.partition,
      currentLeaderEpoch: epochs.get(cursor),
      leaderEpoch: cursor.progress.fetched.leaderEpoch,
    })),
  }));
  const reply = await broker.send(OffsetForLeaderEpoch, { replicaId: -1, topics }, { signal });
  const answers = new Map(
    reply.topics.flatMap(({ topic, partitions }) =>
      partitions.map((answer) => [partitionKey(topic, answer.partition), answer]),
    ),
  );
  const truncated = cursors.filter((cursor) => {
    const answer = answers.get(cursor.key);
    return (
      answer?.errorCode === 0 &&
      answer.endOffset >= 0n &&
      answer.endOffset < cursor.progress.fetched.offset
    );
  });
  const lookUp = async (time: number): Promise<bigint[]> => {
    const queries = truncated.map((cursor) => ({ ...placeOf(cursor), time }));
    const found = await askOffsets(
      cluster,
      broker,
      queries,
      settings.isolation === "read-committed",
      signal,
    );
    return found.map((each) => valueOf(each).offset);
  };
  const [starts, ends] = await Promise.all([lookUp(earliestOffset), lookUp(latestOffset)]);

  return (cursor) => {
    const answer = answers.get(cursor.key);
    const where = { ...placeOf(cursor), broker: broker.name };
    let error: KafkaError | undefined;
    if (!answer) error = omitted(broker, describePartition(cursor));
    else if (answer.errorCode !== 0)
      error = brokerError(answer.errorCode, "check the log of", where);
    if (error) return context.backOff([cursor], error, cursor.retrier);

    const index = truncated.indexOf(cursor);
    if (index < 0) return trust(cursor);
    const targets = {
      earliest: starts[index]!,
      latest: ends[index]!,
      nearest: answer!.endOffset,
      fail: answer!.endOffset,
    };
    const gap = {
      ...placeOf(cursor),
      from: cursor.progress.fetched.offset,
      to: targets[settings.outOfRange],
    };
    const { progress } = cursor;
    if (settings.outOfRange !== "fail") progress.jump(gap.to, ends[index]!, progress.topicId);
    reportGap(context.fetcher, cursor, { ...gap, reason: "truncated" }, "LOG_TRUNCATED");
  };
}
