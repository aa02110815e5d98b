import { toKafkaError, withRetriable } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import { abortable, ignore, throwIfAborted } from "../../base/waiting.ts";
import type { OperationOptions } from "../../cluster/cluster.ts";
import {
  checkCommitted,
  generationErrors,
  toCommitTopics,
  type OffsetToCommit,
} from "../../cluster/commit-layout.ts";
import { coordinatorsOf } from "../../cluster/coordinators.ts";
import type { Position } from "../../fetch/cursor.ts";
import { OffsetCommit } from "../../protocol/generated/offset-commit.ts";
import type { Claim } from "../claim.ts";
import type { GroupContext } from "../group-context.ts";

export interface Mark extends OffsetToCommit {
  claim: Claim;
}

export function markAt(claim: Claim, { offset, leaderEpoch }: Position, metadata = ""): Mark {
  return { ...placeOf(claim), claim, offset, leaderEpoch, metadata };
}

/** What an automatic commit would send now. */
export function finishedMarks(claims: Iterable<Claim>): Mark[] {
  return [...claims].flatMap((claim) => {
    const { finished, committed, mayRewind } = claim;
    const isNews =
      finished && (finished.offset > committed || (mayRewind && finished.offset < committed));
    return isNews ? [markAt(claim, finished)] : [];
  });
}

export interface CommitOptions extends OperationOptions {
  /** Whether to wait for the member to catch up with a rebalance, rather than fail. */
  outlastsRebalance: boolean;
}

/** Sends one commit at a time, so that the retry of an old one cannot land after a newer. */
export class Committer {
  /** Epoch milliseconds. */
  lastCommitAt: number | undefined;
  readonly #context: GroupContext;
  #last: Promise<void> = Promise.resolve();

  constructor(context: GroupContext) {
    this.#context = context;
  }

  /** `marksNow` is asked for each attempt. A claim that has ended by then fails the commit. */
  commit(marksNow: () => Mark[], options: CommitOptions): Promise<void> {
    const before = this.#last;
    const signal = [options.signal, this.#context.fetcher.closed].flat();
    const done = this.#context.cluster.operate(
      "commit offsets",
      { ...options, signal },
      async (attempt) => {
        await abortable(before, attempt.signal);
        try {
          await this.#attempt(marksNow(), attempt.signal);
        } catch (thrown) {
          const error = toKafkaError(thrown);
          const willPass = options.outlastsRebalance
            ? generationErrors.includes(error.code)
            : error.code === "STALE_MEMBER_EPOCH";
          throw willPass ? withRetriable(error, true) : error;
        }
      },
    );
    this.#last = Promise.allSettled([before, done]).then(ignore);
    return done;
  }

  async #attempt(marks: Mark[], signal: AbortSignal): Promise<void> {
    if (marks.length === 0) return;
    const context = this.#context;
    const { cluster, settings } = context;
    await coordinatorsOf(cluster).use("group", settings.group, signal, async (broker) => {
      const body = (): object => {
        // Checked as the request is written, so that it carries a generation in which they are ours.
        for (const { claim } of marks) throwIfAborted(claim.signal);
        return { ...context.identity(), topics: toCommitTopics(marks) };
      };
      // From v10 topics go by id.
      checkCommitted(
        broker,
        marks,
        await broker.send(OffsetCommit, body, { signal, maxVersion: 9 }),
      );
    });
    for (const { claim, offset } of marks) {
      if (offset < claim.committed) claim.mayRewind = false;
      claim.committed = offset;
    }
    this.lastCommitAt = cluster.settings.clock.wallTime();
  }
}
