import { aString, isObject, waitOptionsRule } from "../../base/options.ts";
import { aPartitionOffset, keyOf } from "../../base/topic-partition.ts";
import { throwIfAborted, type WaitOptions } from "../../base/waiting.ts";
import type { Committable } from "../../produce/transactions/offset-sources.ts";
import { partitionLost, type Claim } from "../claim.ts";
import type { GroupSession } from "../group-session.ts";
import { claimed, type ClaimedOffset } from "./committer.ts";

export interface Wish {
  claim: Claim;
  /** The next offset to be read. */
  next: bigint;
  isRecord: boolean;
  metadata: string;
}

/** One for each partition named: its latest record, or else the last offset given. */
export function toWishes(
  claims: ReadonlyMap<string, Claim>,
  what: Committable | readonly Committable[],
  path: string,
): Wish[] {
  const wishes = new Map<Claim, Wish>();
  // A deleted topic's record is older than any of the topic that has its name now.
  const rank = ({ claim, next }: Wish): bigint =>
    claim.progress.isOfFormerTopic(next) ? -1n : next;
  for (const each of [what].flat()) {
    aPartitionOffset(each, path);
    const claim = claims.get(keyOf(each));
    if (!claim?.cursor) throw partitionLost(each);
    const isRecord = isObject(each) && "value" in each;
    const { metadata = "" } = each as { metadata?: string };
    aString(metadata, `${path}.metadata`);
    const wish = { claim, next: isRecord ? each.offset + 1n : each.offset, isRecord, metadata };
    const held = wishes.get(claim);
    if (!isRecord || !held || rank(wish) >= rank(held)) wishes.set(claim, wish);
  }
  return [...wishes.values()];
}

export function toOffset({ claim, next, isRecord, metadata }: Wish): ClaimedOffset {
  return claimed(claim, claim.progress.mark(next, isRecord ? "records" : "offset", metadata));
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
  const { claims } = session.ownership;
  if (what !== undefined)
    return commit(session, toWishes(claims, what, "commit: what").map(toOffset), options);

  const finishedIn = (some: Claim[], withInHand: boolean): ClaimedOffset[] =>
    some
      .filter((claim) => claim.hasProgress)
      .map((claim) =>
        claimed(
          claim,
          claim.progress.markFinished(withInHand && claim.progress.withheld === undefined),
        ),
      );
  const all = [...claims.values()];
  const seeking = all.filter(({ phase, progress }) => phase !== "placing" && progress.goal);
  const turns = all.map(({ progress }) =>
    progress.withheld === undefined ? progress.inHand?.turn : -1,
  );
  await commit(session, finishedIn(all, countsInHand), options);
  // Nothing is left to wait for in an iterator that is not asked again.
  for (const [index, { progress }] of all.entries())
    if (countsInHand && progress.inHand?.turn === turns[index]) progress.finish();
  session.fetcher.changed();

  if (seeking.length === 0) return;
  await session.ownership.waitForSeeks(seeking, options.signal);
  await commit(session, finishedIn(seeking, false), options);
}

function commit(
  { fetcher, ownership }: GroupSession,
  offsets: ClaimedOffset[],
  { signal }: WaitOptions,
): Promise<void> {
  for (const each of offsets) each.claim.progress.vouch(each);
  fetcher.changed();
  const isNews = ({ kind, claim, offset }: ClaimedOffset): boolean =>
    kind === "offset" || claim.progress.isNews(offset);
  return ownership.committer.commitForApplication(() => offsets.filter(isNews), signal);
}
