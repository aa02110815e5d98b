import { toKafkaError } from "../base/kafka-error.ts";
import { keyOf, type PartitionSelection } from "../base/topic-partition.ts";
import { abortable, withDeadline } from "../base/waiting.ts";
import { timedOut } from "../cluster/retry.ts";
import { Seeks } from "../fetch/seek.ts";
import type { SavedPosition, Start } from "../fetch/start.ts";
import { zeroUuid } from "../protocol/message.ts";
import { Claim, type AssignedPartition } from "./claim.ts";
import { ClaimStarter, type Arrival } from "./claim-starter.ts";
import { ConsumerProgress } from "./consumer-progress.ts";
import { pauseUntil, type GroupContext } from "./group-context.ts";
import { Hooks } from "./hooks.ts";
import { BackgroundCommits } from "./offsets/background-commits.ts";
import { Committer } from "./offsets/committer.ts";
import { NewPartitions } from "./offsets/new-partitions.ts";

/** How long giving a partition up waits for the application's commits, and for a seek's offset. */
const lastCommitsMs = 5000;
const lastSeekMs = 2000;
/** A pattern may match ever more topics. The oldest go first. */
const maxFormerClaims = 10_000;

/** The partitions that a member owns: taking them on, and giving them up. */
export class Ownership {
  readonly committer: Committer;
  readonly backgroundCommits: BackgroundCommits;
  readonly newPartitions: NewPartitions;
  readonly #claims = new Map<string, Claim>();
  readonly #context: GroupContext;
  readonly #hooks: Hooks;
  readonly #starter: ClaimStarter;
  /** How far each partition had got when it was last given up. */
  readonly #former = new Map<string, ConsumerProgress>();
  /** Those given up since the last assignment, which the next may bring straight back. */
  readonly #mayReturn = new Set<string>();
  /** Made while the member was joining, for the partitions that it is given next. */
  #earlySeeks = new Seeks();

  constructor(context: GroupContext) {
    this.#context = context;
    this.committer = new Committer(context);
    this.backgroundCommits = new BackgroundCommits(context, this.committer);
    this.newPartitions = new NewPartitions(context);
    this.#hooks = new Hooks(context);
    this.#starter = new ClaimStarter(context, this.committer, this.#hooks, this.newPartitions);
  }

  get claims(): ReadonlyMap<string, Claim> {
    return this.#claims;
  }

  /** Takes on those of `places`, the member's whole assignment, that are new. They get ready in the background. */
  assign(places: readonly AssignedPartition[]): void {
    if (this.#hooks.isClosing || places.length === 0) return;
    const arrivals = places
      .filter((place) => !this.#claims.has(keyOf(place)))
      .map((place) => this.#claim(place));
    const claims = arrivals.map(({ claim }) => claim);
    const seeks = this.#earlySeeks;
    this.#earlySeeks = new Seeks();
    this.#mayReturn.clear();
    this.#seek(claims, seeks);
    const problem = seeks.problemAmong(this.#claims);
    if (problem) this.#context.cluster.settings.events.warn(problem);

    this.#starter.start(arrivals).catch((thrown: unknown) => {
      if (claims.some((claim) => claim.phase !== "gone")) this.#context.fail(toKafkaError(thrown));
    });
  }

  /** While the member `isJoining`, it also holds for the partitions that are on their way. */
  seek(
    to: Start | SavedPosition,
    partitions: PartitionSelection | undefined,
    isJoining: boolean,
  ): void {
    const seeks = new Seeks().add(to, partitions);
    const problem = seeks.problemAmong(this.#claims);
    if (problem && !isJoining) throw problem;
    const held = [...this.#claims.values()].filter(({ phase }) => phase !== "gone");
    const moved = this.#seek(held, seeks);
    // Their progress carries it from here, and "latest" must not be worked out twice.
    if (isJoining) this.#earlySeeks.add(to, partitions).set(moved, false);
    this.#context.fetcher.changed();
  }

  /** Waits until those of `claims` that were sent to a landmark know its offset. */
  waitForSeeks(claims: readonly Claim[], given: AbortSignal | undefined): Promise<void> {
    const { cluster, fetcher } = this.#context;
    const { clock, timeouts } = cluster.settings;
    const expire = () =>
      timedOut("find a seek's offset", timeouts.operationMs, fetcher.source?.lastError);
    return withDeadline(clock, timeouts.operationMs, [given, fetcher.closed], expire, (signal) =>
      pauseUntil(clock, fetcher.changes, Infinity, signal, () => !claims.some(isSeeking)),
    );
  }

  /**
   * Gives partitions up in good order: no more records, up to `graceMs` for those in hand, the hook,
   * and a last commit. Rejects with that commit's failure, but they are given up either way.
   */
  async revoke(
    claims: readonly Claim[],
    graceMs: number,
    signal = this.#context.fetcher.closed,
  ): Promise<void> {
    const { cluster, fetcher, settings } = this.#context;
    const { clock } = cluster.settings;
    const { isClosing } = this.#hooks;
    for (const claim of claims) {
      if (claim.phase === "active") claim.revoke();
      else if (claim.phase !== "revoking") this.#end(claim, claim.isAnnounced);
    }
    const waitFor = (limitMs: number, isDone: () => boolean): Promise<void> =>
      pauseUntil(clock, fetcher.changes, clock.now() + limitMs, signal, isDone);
    const isBusy = ({ phase, progress }: Claim): boolean =>
      phase === "revoking" && progress.inHand !== undefined;
    try {
      await waitFor(graceMs, () => !claims.some(isBusy));
      await abortable(this.#hooks.ended("onRevoked", claims), signal);
      if (settings.commit === "auto") await waitFor(lastSeekMs, () => !claims.some(isSeeking));
      await waitFor(lastCommitsMs, () => !this.committer.isOwing);
      await this.backgroundCommits.last(claims, isClosing, signal);
      // A classic member does this before each join.
      if (isClosing || settings.protocol === "consumer") await this.fixStarts(signal);
    } finally {
      for (const claim of claims) this.#end(claim);
      fetcher.changed();
    }
  }

  /** For when partitions may change hands. Never rejects. */
  fixStarts(signal: AbortSignal): Promise<void> {
    return this.newPartitions.fixStarts(this.committer, this.#hooks.isClosing, signal);
  }

  /** Drops every partition at once, since others may own them already. */
  lose(): void {
    const claims = [...this.#claims.values()];
    for (const claim of claims) this.#end(claim);
    void this.#hooks.ended("onLost", claims);
    this.#context.fetcher.changed();
  }

  close(graceMs: number, signal: AbortSignal): Promise<void> {
    this.#hooks.isClosing = true;
    return this.revoke([...this.#claims.values()], graceMs, signal);
  }

  #claim(place: AssignedPartition): Arrival {
    const key = keyOf(place);
    const former = this.#former.get(key);
    const isReturning = this.#mayReturn.has(key);
    this.#former.delete(key);
    // One that never got its offset holds nothing but a seek.
    const isUnused = former?.isLoaded === false;
    const claim = new Claim(place, isUnused && isReturning ? former : new ConsumerProgress());
    this.#claims.set(key, claim);
    return { claim, previous: isUnused ? undefined : former, isReturning };
  }

  /** Gives those that it has moved. */
  #seek(claims: Claim[], seeks: Seeks): Claim[] {
    const { metadata } = this.#context.cluster;
    return claims.filter((claim) => {
      const to = seeks.get(claim);
      const { assignedTopicId, progress, topic } = claim;
      const isByName = assignedTopicId === zeroUuid && progress.isLoaded;
      if (to) progress.seek(to, isByName ? metadata.idOf(topic) : assignedTopicId);
      return to;
    });
  }

  /** With `staysListed` the member goes on reporting it, until the hook has run. */
  #end(claim: Claim, staysListed = false): void {
    if (claim.phase !== "gone") {
      if (claim.cursor) this.#context.fetcher.remove(claim.cursor);
      if (this.#former.size >= maxFormerClaims)
        this.#former.delete(this.#former.keys().next().value!);
      this.#former.set(claim.key, claim.progress);
      this.#mayReturn.add(claim.key);
      claim.end();
    }
    if (!staysListed && this.#claims.get(claim.key) === claim) this.#claims.delete(claim.key);
  }
}

function isSeeking({ phase, progress, cursor }: Claim): boolean {
  return phase !== "gone" && progress.goal !== undefined && cursor?.missingSince === undefined;
}
