import { toKafkaError } from "../base/kafka-error.ts";
import { placeOf } from "../base/topic-partition.ts";
import { areDifferentTopics } from "../protocol/topic-id.ts";
import { zeroUuid } from "../protocol/message.ts";
import type { Claim } from "./claim.ts";
import type { ConsumerProgress } from "./consumer-progress.ts";
import { pauseUntil, type GroupContext } from "./group-context.ts";
import type { Hooks } from "./hooks.ts";
import { fetchCommitted } from "./offsets/committed-offsets.ts";
import { claimed, type ClaimedOffset, type Committer } from "./offsets/committer.ts";
import type { NewPartitions } from "./offsets/new-partitions.ts";

/** Partitions that are ready wait this long for the rest, so that one without a leader holds up none. */
const stragglerMs = 2000;

/** A new claim, with what the member knows of its last one on the same partition. */
export interface Arrival {
  claim: Claim;
  previous: ConsumerProgress | undefined;
  isReturning: boolean;
}

/** Takes new claims from `"loading"` to `"active"`. Any of them may end on the way. */
export class ClaimStarter {
  readonly #context: GroupContext;
  readonly #committer: Committer;
  readonly #hooks: Hooks;
  readonly #newPartitions: NewPartitions;

  constructor(context: GroupContext, committer: Committer, hooks: Hooks, news: NewPartitions) {
    this.#context = context;
    this.#committer = committer;
    this.#hooks = hooks;
    this.#newPartitions = news;
  }

  async start(arrivals: Arrival[]): Promise<void> {
    const { cluster, fetcher } = this.#context;
    const { clock } = cluster.settings;
    await cluster.operate(
      "fetch the group's offsets",
      { signal: fetcher.closed, limitMs: Infinity },
      ({ signal }) => this.#load(arrivals, signal),
    );
    fetcher.changed();

    const placing = (): Arrival[] => arrivals.filter(({ claim }) => claim.phase === "placing");
    const isPlaced = ({ claim }: Arrival): boolean => claim.progress.isPositioned;
    const isMissing = ({ claim }: Arrival): boolean => claim.cursor!.missingSince !== undefined;
    const canGoOn = (): boolean =>
      placing().every(isPlaced) ||
      (placing().some(isPlaced) && placing().every((each) => isPlaced(each) || isMissing(each)));
    while (placing().length > 0) {
      await pauseUntil(clock, fetcher.changes, clock.now() + stragglerMs, fetcher.closed, canGoOn);
      await this.#activate(placing().filter(isPlaced));
    }
  }

  async #load(arrivals: Arrival[], signal: AbortSignal): Promise<void> {
    const { cluster, fetcher } = this.#context;
    const { metadata } = cluster;
    const loading = arrivals.filter(({ claim }) => claim.phase === "loading");
    const claims = loading.map(({ claim }) => claim);
    if (claims.length === 0) return;
    // Ids come first. If a topic is made again in between, an offset then counts as the old one's, and nothing is skipped.
    await metadata.refresh(
      claims.map(({ topic }) => topic),
      { signal },
    );
    const ids = claims.map(({ topic, assignedTopicId }) =>
      assignedTopicId === zeroUuid ? metadata.idOf(topic) : assignedTopicId,
    );
    const stored = await fetchCommitted(this.#context, claims, signal);
    for (const [index, { claim, previous, isReturning }] of loading.entries()) {
      if (claim.phase !== "loading") continue;
      const topicId = ids[index]!;
      const start = this.#newPartitions.startOf(claim, topicId);
      claim.progress.load(stored[index], start, topicId, previous, isReturning);
      claim.place(fetcher.add(claim, claim.progress));
    }
  }

  async #activate(arrivals: Arrival[]): Promise<void> {
    const { cluster, fetcher, settings } = this.#context;
    const placing = (): Claim[] =>
      arrivals.map(({ claim }) => claim).filter(({ phase }) => phase === "placing");
    const toCommit = (): Claim[] => placing().filter(({ topic }) => settings.commitsStartOf(topic));
    if (toCommit().length > 0) await this.#commitStarts(toCommit);
    for (const { claim, previous } of arrivals) {
      const { topicId, position } = claim.progress;
      if (!previous?.isPositioned || !areDifferentTopics(previous.topicId, topicId)) continue;
      const gap = { ...placeOf(claim), from: previous.position.offset, to: position.offset };
      const { reportGap } = await cluster.load(() => import("../fetch/report-gap.ts"));
      reportGap(fetcher, claim.cursor!, { ...gap, reason: "recreated" });
    }
    // One that has been sent elsewhere meanwhile waits for the next round, to be told its offset.
    await this.#hooks.assigned(() => placing().filter(({ progress }) => progress.isPositioned));
    for (const claim of placing()) if (claim.isAnnounced) claim.activate();
    fetcher.changed();
  }

  async #commitStarts(claimsNow: () => Claim[]): Promise<void> {
    const starts = (): ClaimedOffset[] =>
      claimsNow().flatMap((claim) => {
        const { progress } = claim;
        const mark = progress.isPositioned && progress.markUpkeep(progress.position.offset, false);
        return mark ? claimed(claim, mark) : [];
      });
    for (;;) {
      try {
        return await this.#committer.commit(starts, { limitMs: Infinity, outlastsRebalance: true });
      } catch (thrown) {
        if (toKafkaError(thrown).code !== "PARTITION_LOST") throw thrown;
      }
    }
  }
}
