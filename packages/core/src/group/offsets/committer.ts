import { toKafkaError, withRetriable } from "../../base/kafka-error.ts";
import { placeOf } from "../../base/topic-partition.ts";
import { abortable, throwIfAborted } from "../../base/waiting.ts";
import type { OperationOptions } from "../../cluster/client-context.ts";
import {
  commitOffsets,
  generationErrors,
  type OffsetToCommit,
} from "../../cluster/commit-offsets.ts";
import { coordinatorsOf } from "../../cluster/coordinators.ts";
import { OffsetCommit } from "../../protocol/generated/offset-commit.ts";
import type { Claim } from "../claim.ts";
import type { Mark } from "../consumer-progress.ts";
import type { GroupContext } from "../group-context.ts";

export interface ClaimedOffset extends OffsetToCommit, Mark {
  topicId: string;
  claim: Claim;
}

export function claimed(claim: Claim, mark: Mark): ClaimedOffset {
  return { ...placeOf(claim), ...mark, claim };
}

export interface CommitOptions extends OperationOptions {
  /** Whether to wait for the member to catch up with a rebalance, rather than fail. */
  outlastsRebalance: boolean;
}

const firstVersionById = 10;

/** Sends one commit at a time, so that the retry of an old one cannot land after a newer. */
export class Committer {
  /** Epoch milliseconds. */
  lastCommitAt: number | undefined;
  readonly #context: GroupContext;
  #last: Promise<void> = Promise.resolve();
  #asked = 0;

  constructor(context: GroupContext) {
    this.#context = context;
  }

  /** Whether a commit that the application asked for is under way. */
  get isOwing(): boolean {
    return this.#asked > 0;
  }

  /** Resolves when the commits that have been asked for so far have ended, one way or another. */
  get settled(): Promise<void> {
    return this.#last;
  }

  /** `offsetsNow` is asked for each attempt. A claim that has ended by then fails the commit. */
  commit(offsetsNow: () => ClaimedOffset[], options: CommitOptions): Promise<void> {
    return this.#inTurn(options, async (signal) => {
      const offsets = offsetsNow();
      try {
        for (const each of await this.#send(offsets, signal)) each.claim.progress.confirm(each);
      } catch (thrown) {
        for (const each of offsets) each.claim.progress.fail(each);
        throw thrown;
      }
    });
  }

  async commitForApplication(
    offsetsNow: () => ClaimedOffset[],
    signal: AbortSignal | undefined,
  ): Promise<void> {
    this.#asked++;
    try {
      await this.commit(offsetsNow, { signal, outlastsRebalance: true });
    } finally {
      this.#asked--;
      this.#context.fetcher.changed();
    }
  }

  /** For partitions that no member may be reading yet. No other commit comes between `find` and its own. */
  commitUnclaimed(
    find: (signal: AbortSignal) => Promise<OffsetToCommit[]>,
    options: CommitOptions,
  ): Promise<void> {
    return this.#inTurn(options, async (signal) => this.#send(await find(signal), signal));
  }

  #inTurn(
    options: CommitOptions,
    attempt: (signal: AbortSignal) => Promise<unknown>,
  ): Promise<void> {
    const before = this.#last;
    const signals = [options.signal, this.#context.fetcher.closed].flat();
    const done = this.#context.cluster.operate(
      "commit offsets",
      { ...options, signal: signals },
      async ({ signal }) => {
        await abortable(before, signal);
        try {
          await attempt(signal);
        } catch (thrown) {
          const error = toKafkaError(thrown);
          const willPass = options.outlastsRebalance
            ? generationErrors.includes(error.code)
            : error.code === "STALE_MEMBER_EPOCH";
          throw willPass ? withRetriable(error, true) : error;
        }
      },
    );
    this.#last = Promise.allSettled([before, done]).then(() => this.#context.fetcher.changed());
    return done;
  }

  async #send<Offset extends OffsetToCommit & { claim?: Claim }>(
    offsets: Offset[],
    signal: AbortSignal,
  ): Promise<Offset[]> {
    if (offsets.length === 0) return [];
    const context = this.#context;
    const { cluster, settings } = context;
    return coordinatorsOf(cluster).use("group", settings.group, signal, async (broker) => {
      const { versions } = await broker.connect(undefined, signal);
      const taken = await commitOffsets(cluster, offsets, {
        broker,
        signal,
        takesIds: versions.highest(OffsetCommit) >= firstVersionById,
        send(topics, byId) {
          const body = (): object => {
            // Checked as the request is written, so that it carries a generation in which they are ours.
            for (const { claim } of offsets) throwIfAborted(claim?.signal);
            return { ...context.identity(), topics };
          };
          const maxVersion = byId ? firstVersionById : firstVersionById - 1;
          return broker.send(OffsetCommit, body, { signal, maxVersion });
        },
      });
      if (taken.length > 0) this.lastCommitAt = cluster.settings.clock.wallTime();
      return taken;
    });
  }
}
