import { getOrCreate } from "#core/base/collections.ts";
import type { KafkaError } from "#core/base/kafka-error.ts";
import type { ClientContext } from "#core/cluster/client-context.ts";
import type { Cursor } from "#core/fetch/cursor.ts";
import type { Gap } from "#core/fetch/fetch-options.ts";
import type { Fetcher } from "#core/fetch/fetcher.ts";
import { Progress, type Position } from "#core/fetch/progress.ts";
import { createBatchFetcher } from "./batch-fetcher.ts";
import type { Feed } from "./feed.ts";
import type { Viewer } from "./viewer.ts";

/** One fetch, for all the viewers who are at the same position. */
interface Job {
  key: string;
  feed: Feed;
  position: Position;
  topicId: string;
  viewers: Viewer[];
}

type Outcome =
  | { is: "records" | "nothing" | "unanswered" }
  | { is: "gap"; gap: Gap; code: string }
  | { is: "failure"; error: KafkaError };

/** A fetch that takes longer gives its turn up, so that one broker's outage holds up no other's viewers. */
const jobLimitMs = 3000;
/** Before a viewer whose fetch brought nothing may ask again. */
const restMs = 250;

/** Runs one job at a time, on connections of its own. */
class Worker {
  readonly #fetcher: Fetcher;
  #running:
    | { job: Job; cursor: Cursor; generation: number; end(outcome: Outcome): void }
    | undefined;

  constructor(client: ClientContext) {
    this.#fetcher = createBatchFetcher(
      client,
      { maxWaitMs: 1, onGap: (gap) => this.#gap(gap) },
      (_, offset, batches, next) => {
        const { job, generation } = this.#running!;
        if (job.feed.generation === generation) job.feed.add(offset, batches, next);
        this.#running!.end({ is: "records" });
      },
      () => {
        const { failure, isAnswered } = this.#running?.cursor ?? {};
        if (failure) this.#running!.end({ is: "failure", error: failure });
        else if (isAnswered) this.#running!.end({ is: "nothing" });
      },
    );
  }

  run(job: Job, done: (outcome: Outcome, cursor: Cursor, generation: number) => void): void {
    const fetcher = this.#fetcher;
    const progress = new Progress();
    progress.begin(job.position, job.topicId);
    fetcher.settings.isolation = job.feed.readCommitted ? "read-committed" : "read-uncommitted";
    const cursor = fetcher.add(job.feed, progress);
    const { generation } = job.feed;
    cursor.hasExisted = true;
    const timer = setTimeout(() => end({ is: "unanswered" }), jobLimitMs).unref();
    const end = (outcome: Outcome): void => {
      clearTimeout(timer);
      this.#running = undefined;
      fetcher.remove(cursor);
      // The fetcher may be in the middle of a reply, and must finish with it before the next job.
      queueMicrotask(() => {
        release();
        done(outcome, cursor, generation);
      });
    };
    this.#running = { job, cursor, generation, end };
    const release = fetcher.demand("records");
  }

  close(): Promise<void> {
    return this.#fetcher.close();
  }

  #gap(gap: Gap): void {
    const { job } = this.#running!;
    const isDivergence = gap.reason === "truncated" && job.position.leaderEpoch >= 0;
    this.#running!.end({
      is: "gap",
      gap,
      code: isDivergence ? "LOG_TRUNCATED" : "OFFSET_OUT_OF_RANGE",
    });
  }
}

/** Fetches for viewers whom the ring cannot serve. A few fetches run at a time, and callers take turns. */
export class CatchUp {
  fetches = 0;
  readonly #client: ClientContext;
  readonly #maxWorkers: number;
  readonly #afterJob: () => void;
  readonly #workers: Worker[] = [];
  readonly #free: Worker[] = [];
  readonly #jobs = new Map<string, Job>();
  /** Jobs that have yet to start, by the caller who asked first. A subscription has a few at most. */
  readonly #queues = new Map<string, Job[]>();

  constructor(client: ClientContext, maxWorkers: number, afterJob: () => void) {
    this.#client = client;
    this.#maxWorkers = maxWorkers;
    this.#afterJob = afterJob;
  }

  /** The viewer's owner is told when it is over. */
  fetchFor(viewer: Viewer, caller: string): void {
    const { feed, position, topicId } = viewer;
    const key = [feed.id, position.offset, position.leaderEpoch, topicId].join();
    viewer.isWaiting = true;
    const job = getOrCreate(this.#jobs, key, () => {
      const created = { key, feed, position, topicId, viewers: [] };
      getOrCreate(this.#queues, caller, () => []).push(created);
      return created;
    });
    job.viewers.push(viewer);
    this.#startJobs();
  }

  async close(): Promise<void> {
    await Promise.all(this.#workers.map((worker) => worker.close()));
  }

  #startJobs(): void {
    while (
      this.#queues.size > 0 &&
      (this.#free.length > 0 || this.#workers.length < this.#maxWorkers)
    ) {
      const [caller, queue] = this.#queues.entries().next().value!;
      const job = queue.shift()!;
      this.#queues.delete(caller);
      if (queue.length > 0) this.#queues.set(caller, queue);
      if (this.#isNeeded(job)) this.#run(job);
      else queueMicrotask(() => this.#release(job));
    }
  }

  /** While it waited, its viewers may have left, or another job may have brought their records. */
  #isNeeded({ feed, position, topicId, viewers }: Job): boolean {
    if (viewers.every(({ phase }) => phase === "done")) return false;
    const isInRing = position.offset >= feed.cursor.startOffset && feed.ring.find(position.offset);
    return (
      !isInRing ||
      !viewers.every((viewer) => viewer.isConfirmed || feed.vouchesFor(topicId, position))
    );
  }

  #run(job: Job): void {
    const worker =
      this.#free.pop() ?? this.#workers[this.#workers.push(new Worker(this.#client)) - 1]!;
    this.fetches++;
    worker.run(job, (outcome, cursor, generation) => {
      const { topicId } = cursor.progress;
      this.#free.push(worker);
      this.#jobs.delete(job.key);
      for (const viewer of job.viewers) {
        // One that the ring has served meanwhile is somewhere else by now.
        if (viewer.phase === "done" || viewer.position.offset !== job.position.offset) continue;
        if (outcome.is === "failure") viewer.fail(outcome.error);
        else if (outcome.is === "gap") {
          const { gap, code } = outcome;
          const end = cursor.endOffset > gap.to ? cursor.endOffset : gap.to;
          viewer.tellGap({
            reason: gap.reason,
            code,
            topicId,
            to: String(gap.to),
            end: String(end),
          });
        } else if (outcome.is !== "unanswered") viewer.confirm(generation, topicId);
      }
      const mustRest =
        outcome.is === "nothing" || outcome.is === "unanswered" || job.feed.head < 0n;
      if (mustRest) setTimeout(() => this.#release(job), restMs).unref();
      else this.#release(job);
      this.#afterJob();
      this.#startJobs();
    });
  }

  #release(job: Job): void {
    if (this.#jobs.get(job.key) === job) this.#jobs.delete(job.key);
    for (const viewer of job.viewers) viewer.owner.fetched(viewer);
  }
}
