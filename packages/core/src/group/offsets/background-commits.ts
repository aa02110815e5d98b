// The commits that a consumer makes by itself.

import { toKafkaError, type KafkaError } from "../../base/kafka-error.ts";
import { throwIfAborted } from "../../base/waiting.ts";
import { generationErrors } from "../../cluster/commit-offsets.ts";
import type { Claim } from "../claim.ts";
import type { GroupContext } from "../group-context.ts";
import { claimed, type ClaimedOffset, type Committer } from "./committer.ts";

/** A broker expires an offset by the time of its commit, so one in this many rounds renews those that are unchanged. */
const roundsPerRenewal = 6;
/** For the last commit before a partition is given up, and for one that covers no record. */
const lastCommitMs = 5000;
const lastUpkeepMs = 1000;

export class BackgroundCommits {
  readonly #context: GroupContext;
  readonly #committer: Committer;
  #rounds = 0;

  constructor(context: GroupContext, committer: Committer) {
    this.#context = context;
    this.#committer = committer;
  }

  /** Rejects if finished records can never be committed. */
  async round(claims: ReadonlyMap<string, Claim>, signal: AbortSignal): Promise<void> {
    const renews = ++this.#rounds % roundsPerRenewal === 0;
    try {
      await this.#committer.commit(() => this.#due([...claims.values()], renews), {
        signal,
        outlastsRebalance: false,
      });
    } catch (thrown) {
      throwIfAborted(signal);
      const error = toKafkaError(thrown);
      // The next round sends these offsets again, or later ones.
      const willPass = error.retriable || isOvertaken(error);
      if (!willPass && this.#hasRecords([...claims.values()])) throw error;
      this.#context.cluster.settings.events.warn(error);
    }
  }

  /** For partitions that are being given up. Rejects if finished records were not committed. */
  async last(claims: readonly Claim[], isClosing: boolean, signal: AbortSignal): Promise<void> {
    const hasRecords = this.#hasRecords(claims);
    const limitMs = hasRecords ? lastCommitMs : lastUpkeepMs;
    const due = (): ClaimedOffset[] => this.#due(claims, isClosing);
    if (due().length === 0) return;
    try {
      // A cooperative member that closes may be in the middle of a join, with its partitions still its own.
      await this.#committer.commit(due, { signal, limitMs, outlastsRebalance: isClosing });
    } catch (thrown) {
      const error = toKafkaError(thrown);
      // If the group has moved on, the new owner starts from the commit before.
      if (hasRecords && !isOvertaken(error)) throw error;
      this.#context.cluster.settings.events.warn(error);
    }
  }

  #hasRecords(claims: readonly Claim[]): boolean {
    return claims.some((claim) => this.#isBehind(claim));
  }

  #isBehind({ hasProgress, progress }: Claim): boolean {
    const isAuto = this.#context.settings.commit === "auto";
    return isAuto && hasProgress && progress.isNews(progress.finished.offset);
  }

  #due(claims: readonly Claim[], renews: boolean): ClaimedOffset[] {
    const { commitsStartOf, maintainOffsets } = this.#context.settings;
    return claims.flatMap((claim) => {
      const { hasProgress, progress } = claim;
      // A first start is committed with its claim. One that is missing now is that of a topic made again.
      const start = commitsStartOf(claim.topic) ? 0n : undefined;
      const mark = this.#isBehind(claim)
        ? progress.markFinished()
        : hasProgress && maintainOffsets && progress.markUpkeep(start, renews);
      return mark ? claimed(claim, mark) : [];
    });
  }
}

function isOvertaken(error: KafkaError): boolean {
  const { code } = error.code === "TIMED_OUT" ? toKafkaError(error.cause) : error;
  return code === "PARTITION_LOST" || generationErrors.includes(code);
}
