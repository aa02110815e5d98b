// A consumer's side of `sendOffsets`.

import { describePartition } from "../../base/describe.ts";
import { KafkaError, toKafkaError } from "../../base/kafka-error.ts";
import { invalidOption } from "../../base/options.ts";
import { keyOf, placeOf } from "../../base/topic-partition.ts";
import { throwIfAborted } from "../../base/waiting.ts";
import type { Committable, PendingOffsets } from "../../produce/transactions/offset-sources.ts";
import type { GroupSession } from "../group-session.ts";
import { fetchCommitted } from "./committed-offsets.ts";
import type { ClaimedOffset } from "./committer.ts";
import { toOffset, toWishes, type Wish } from "./manual-commits.ts";

/** Committing such a record's output would have it written twice. */
function staleRecord({ claim, next }: Wish): KafkaError {
  return new KafkaError(
    "PARTITION_LOST",
    `Offset ${next - 1n} of ${describePartition(claim)} is committed already or will be delivered again: ` +
      "its loop was left, or its partition was sent back or changed hands. Send offsets from within the loop.",
    placeOf(claim),
  );
}

function toOffsets(
  { ownership: { claims }, fetcher }: GroupSession,
  what: Committable | readonly Committable[],
): ClaimedOffset[] {
  try {
    const wishes = toWishes(claims, what, "sendOffsets: what");
    const stale = wishes.find(
      ({ claim, next, isRecord }) => isRecord && claim.progress.isStale(next),
    );
    if (stale) throw staleRecord(stale);
    return wishes.map(toOffset);
  } catch (thrown) {
    if (toKafkaError(thrown).code !== "PARTITION_LOST") throw thrown;
    // The transaction can only abort now, and takes the output of the other partitions with it.
    for (const key of new Set([what].flat().map(keyOf))) claims.get(key)?.progress.rewind();
    fetcher.changed();
    throw thrown;
  }
}

export function toPendingOffsets(
  session: GroupSession,
  what: Committable | readonly Committable[],
): PendingOffsets {
  const { fetcher, ownership, settings } = session;
  if (settings.commit !== "manual")
    throw invalidOption('sendOffsets needs a consumer with commit: "manual".');
  const offsets = toOffsets(session, what);
  const unconfirmed = new Set(offsets);
  let wasUnknown = false;
  for (const each of offsets) each.claim.progress.open(each);
  fetcher.changed();

  function confirm(each: ClaimedOffset): void {
    if (unconfirmed.delete(each)) each.claim.progress.confirm(each);
  }

  /** The group's offsets say how the transaction ended, once it has. Nothing is delivered until then. */
  async function askTheGroup(): Promise<void> {
    const releases = offsets.map(({ claim }) => claim.hold());
    const stored = await session.cluster.operate(
      "fetch the group's offsets",
      { signal: fetcher.closed, limitMs: Infinity },
      ({ signal }) => fetchCommitted(session, offsets, signal),
    );
    for (const [index, each] of offsets.entries()) {
      const { progress } = each.claim;
      // A replay that ends at the offset committed before looks the same either way.
      if (stored[index]?.offset === each.offset && progress.committed?.offset !== each.offset)
        confirm(each);
      progress.close(each);
      releases[index]!();
    }
    fetcher.changed();
  }

  return {
    offsets,
    earlierCommits: ownership.committer.settled,
    member() {
      for (const { claim } of offsets) throwIfAborted(claim.signal);
      return session.identity();
    },
    settle(outcome) {
      if (wasUnknown && outcome !== "committed") return;
      wasUnknown = outcome === "unknown";
      for (const each of offsets) {
        const { progress } = each.claim;
        if (!wasUnknown) progress.close(each);
        if (outcome === "committed") confirm(each);
        else progress.rewind();
      }
      if (wasUnknown) askTheGroup().catch((thrown: unknown) => session.fail(toKafkaError(thrown)));
      fetcher.changed();
    },
  };
}
