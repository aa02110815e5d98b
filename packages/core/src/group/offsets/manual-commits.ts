import { describePartition } from "../../base/describe.ts";
import { KafkaError } from "../../base/kafka-error.ts";
import { aString, invalidOption, isObject, waitOptionsRule } from "../../base/options.ts";
import { aPartitionOffset, keyOf } from "../../base/topic-partition.ts";
import { throwIfAborted, type WaitOptions } from "../../base/waiting.ts";
import {
  offsetSources,
  type Committable,
  type OffsetSource,
} from "../../produce/transactions/offset-sources.ts";
import { partitionLost, type Claim } from "../claim.ts";
import { finishedMarks, markAt, type Mark } from "./committer.ts";
import type { GroupSession } from "../group-session.ts";

interface ManualMark extends Mark {
  /** Whether it stands for a record, which can only ever move a commit forwards. */
  isRecord: boolean;
}

/** One mark for each partition named: its latest record, or else the last offset given. */
function toMarks(
  claims: Map<string, Claim>,
  what: Committable | readonly Committable[],
  path: string,
): ManualMark[] {
  const marks = new Map<string, ManualMark>();
  for (const each of [what].flat()) {
    aPartitionOffset(each, path);
    const claim = claims.get(keyOf(each));
    if (!claim?.cursor) throw partitionLost(each);
    const isRecord = isObject(each) && "value" in each;
    const { metadata = "" } = each as { metadata?: string };
    aString(metadata, `${path}.metadata`);
    const offset = isRecord ? each.offset + 1n : each.offset;
    if (isRecord && offset < (marks.get(claim.key)?.offset ?? 0n)) continue;

    // The epoch is known for the slice in hand, and an epoch of -1 only forgoes a check.
    const { slice, position } = claim.cursor;
    const isInSlice =
      slice !== undefined && offset > slice.firstOffset && offset <= position.offset;
    marks.set(claim.key, {
      ...markAt(claim, { offset, leaderEpoch: isInSlice ? slice.leaderEpoch : -1 }, metadata),
      isRecord,
    });
  }
  return [...marks.values()];
}

/** With `countsInHand`, a commit of nothing in particular vouches for the record in hand too. */
export async function commitManually(
  session: GroupSession,
  what: Committable | readonly Committable[] | undefined,
  countsInHand: boolean,
  options: WaitOptions,
): Promise<void> {
  waitOptionsRule(options, "commit: options");
  throwIfAborted(session.fetcher.closed);
  const { claims, committer } = session.ownership;
  const commitOptions = { signal: options.signal, outlastsRebalance: true };
  if (what === undefined) {
    for (const { cursor } of claims.values())
      if (cursor && countsInHand) cursor.unfinished = undefined;
    const marks = finishedMarks(claims.values());
    return committer.commit(() => marks, commitOptions);
  }
  const marks = toMarks(claims, what, "commit: what");
  const isNews = ({ isRecord, claim, offset }: ManualMark): boolean =>
    !isRecord || claim.mayRewind || offset > claim.committed;
  return committer.commit(() => marks.filter(isNews), commitOptions);
}

/** For `transform`, which must rewind even when a transaction never got as far as its offsets. */
export const groupSessions = /* @__PURE__ */ new WeakMap<object, GroupSession>();

/** Committing such a record's output would have it written twice. */
function staleRecord({ topic, partition, offset }: Mark): KafkaError {
  return new KafkaError(
    "PARTITION_LOST",
    `Offset ${offset - 1n} of ${describePartition({ topic, partition })} is committed already or will be delivered again: ` +
      "its loop was left, or its partition was sent back or changed hands. Send offsets from within the loop.",
    { topic, partition },
  );
}

export function offerToTransactions(consumer: OffsetSource, session: GroupSession): void {
  const { ownership, settings } = session;
  groupSessions.set(consumer, session);
  offsetSources.set(consumer, (what) => {
    if (settings.commit !== "manual")
      throw invalidOption('sendOffsets needs a consumer with commit: "manual".');
    const marks = toMarks(ownership.claims, what, "sendOffsets: what");
    for (const mark of marks) {
      const { claim, offset, isRecord } = mark;
      const isStale =
        offset > claim.cursor!.position.offset || (offset <= claim.committed && !claim.mayRewind);
      if (isRecord && isStale) throw staleRecord(mark);
    }
    return {
      offsets: marks,
      member() {
        for (const { claim } of marks) throwIfAborted(claim.signal);
        return session.identity();
      },
      settle(wasCommitted) {
        if (wasCommitted) for (const { claim, offset } of marks) claim.committed = offset;
        else ownership.reload(marks.map((mark) => mark.claim));
      },
    };
  });
}
