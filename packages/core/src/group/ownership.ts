import { KafkaError, messageOf, toKafkaError } from "../base/kafka-error.ts";
import { keyOf, placeOf, type TopicPartition } from "../base/topic-partition.ts";
import { abortable, ignore } from "../base/waiting.ts";
import { generationErrors } from "../cluster/commit-layout.ts";
import { Claim } from "./claim.ts";
import { fetchCommitted } from "./offsets/committed-offsets.ts";
import { Committer, finishedMarks, markAt } from "./offsets/committer.ts";
import { pauseUntil, type GroupContext } from "./group-context.ts";

/** Partitions that are ready wait this long for the rest, so that one without a leader holds up none. */
const stragglerMs = 2000;
/** For the last commit before a partition is given up. */
const lastCommitMs = 5000;

/** The partitions that a member owns: taking them on, and giving them up. */
export class Ownership {
  readonly claims = new Map<string, Claim>();
  readonly committer: Committer;
  readonly #context: GroupContext;
  /** Hooks run one at a time, in order. */
  #hooks: Promise<void> = Promise.resolve();
  #isClosing = false;

  constructor(context: GroupContext) {
    this.#context = context;
    this.committer = new Committer(context);
  }

  /** Takes on those of `places` that are new. They get ready in the background. */
  assign(places: readonly TopicPartition[]): void {
    if (this.#isClosing) return;
    const added = places
      .filter((place) => !this.claims.has(keyOf(place)))
      .map((place) => new Claim(place));
    for (const claim of added) this.claims.set(claim.key, claim);
    this.#startInBackground(added);
  }

  /** Sends partitions back to their committed offsets, as after an aborted transaction. */
  reload(claims: readonly Claim[]): void {
    const active = claims.filter((claim) => claim.phase === "active");
    for (const claim of active) {
      claim.phase = "loading";
      this.#hold(claim);
      claim.cursor!.unfinished = undefined;
    }
    this.#startInBackground(active);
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
    for (const claim of claims) {
      if (claim.phase === "active") claim.phase = "revoking";
      else if (claim.phase !== "revoking") this.#end(claim, claim.isAnnounced);
      this.#hold(claim);
    }
    const isLeft = (claim: Claim): boolean => claim.phase === "revoking";
    const isQuiet = (): boolean =>
      claims.every((claim) => !isLeft(claim) || claim.cursor!.unfinished === undefined);
    try {
      await pauseUntil(clock, fetcher.progress, clock.now() + graceMs, signal, isQuiet);
      await abortable(this.#tell("onRevoked", claims), signal);
      if (settings.commit === "auto") {
        const options = { signal, limitMs: lastCommitMs, outlastsRebalance: false };
        await this.committer.commit(() => finishedMarks(claims.filter(isLeft)), options);
      }
    } catch (thrown) {
      // The group has moved on, and the new owner starts from the commit before.
      const error = toKafkaError(thrown);
      if (!generationErrors.includes(error.code) && error.code !== "PARTITION_LOST") throw error;
      cluster.settings.events.warn(error);
    } finally {
      for (const claim of claims) this.#end(claim);
      fetcher.changed();
    }
  }

  /** Drops every partition at once, since others may own them already. */
  lose(): void {
    const claims = [...this.claims.values()];
    for (const claim of claims) this.#end(claim);
    void this.#tell("onLost", claims);
    this.#context.fetcher.changed();
  }

  close(graceMs: number, signal: AbortSignal): Promise<void> {
    this.#isClosing = true;
    return this.revoke([...this.claims.values()], graceMs, signal);
  }

  #hold({ cursor }: Claim): void {
    if (!cursor) return;
    cursor.isHeld = true;
    if (cursor.isPositioned) this.#context.fetcher.restart(cursor);
  }

  /** With `staysListed` the member goes on reporting it, until the hook has run. */
  #end(claim: Claim, staysListed = false): void {
    if (claim.phase !== "gone" && claim.cursor) this.#context.fetcher.remove(claim.cursor);
    if (claim.phase !== "gone") claim.end();
    if (!staysListed && this.claims.get(claim.key) === claim) this.claims.delete(claim.key);
  }

  /** Each announced claim is told of once more, by one of the two hooks. */
  #tell(hook: "onRevoked" | "onLost", claims: readonly Claim[]): Promise<void> {
    const owed = claims.filter((claim) => claim.isAnnounced);
    for (const claim of owed) claim.isAnnounced = false;
    return owed.length > 0
      ? this.#runHook(hook, () => this.#context.settings[hook]?.(owed.map(placeOf)))
      : Promise.resolve();
  }

  /** A hook that is running may be the very caller of `close`, so closing does not queue behind it. */
  #runHook(name: string, hook: () => unknown): Promise<void> {
    const turn = this.#isClosing ? Promise.resolve() : this.#hooks;
    this.#hooks = turn.then(hook).then(ignore, (cause: unknown) => {
      this.#context.fail(
        new KafkaError("CALLBACK_FAILED", `The ${name} hook threw: ${messageOf(cause)}`, { cause }),
      );
    });
    return this.#hooks;
  }

  #startInBackground(claims: Claim[]): void {
    if (claims.length === 0) return;
    this.#start(claims).catch((thrown: unknown) => {
      if (claims.some((claim) => claim.phase !== "gone")) this.#context.fail(toKafkaError(thrown));
    });
  }

  async #start(claims: Claim[]): Promise<void> {
    const { cluster, fetcher, settings } = this.#context;
    const { clock } = cluster.settings;
    const inPhase = (phase: Claim["phase"]): Claim[] =>
      claims.filter((claim) => claim.phase === phase);

    await cluster.operate(
      "fetch the group's offsets",
      { signal: fetcher.closed, limitMs: Infinity },
      async ({ signal }) => {
        const loading = inPhase("loading");
        const offsets =
          loading.length > 0 ? await fetchCommitted(this.#context, loading, signal) : [];
        for (const [index, claim] of loading.entries()) {
          if (claim.phase !== "loading") continue;
          const start = offsets[index] ?? claim.start ?? { kind: settings.from };
          claim.committed = offsets[index]?.offset ?? -1n;
          if (claim.cursor) fetcher.restart(claim.cursor, start);
          claim.cursor ??= fetcher.add(claim, start);
          claim.cursor.isHeld = true;
          claim.phase = "placing";
        }
      },
    );

    const release = fetcher.demand("positions");
    try {
      const isPlaced = (claim: Claim): boolean => claim.cursor!.isPositioned;
      while (inPhase("placing").length > 0) {
        await pauseUntil(clock, fetcher.progress, clock.now() + stragglerMs, fetcher.closed, () =>
          inPhase("placing").every(isPlaced),
        );
        await this.#activate(inPhase("placing").filter(isPlaced));
      }
    } finally {
      release();
    }
  }

  async #activate(claims: Claim[]): Promise<void> {
    const { fetcher, settings } = this.#context;
    const stillPlacing = (): Claim[] => claims.filter((claim) => claim.phase === "placing");
    for (const claim of claims) claim.start ??= claim.cursor!.position;
    if (settings.from === "latest") {
      // Otherwise the next owner would work out "latest" again, and skip what came in between.
      const marks = (): ReturnType<typeof finishedMarks> =>
        stillPlacing()
          .filter((claim) => claim.committed < 0n)
          .map((claim) => markAt(claim, claim.start!));
      while (marks().length > 0) {
        await this.committer
          .commit(marks, { limitMs: Infinity, outlastsRebalance: true })
          .catch((thrown: unknown) => {
            if (toKafkaError(thrown).code !== "PARTITION_LOST") throw thrown;
          });
      }
    }
    await this.#runHook("onAssigned", () => {
      const news = stillPlacing().filter((claim) => !claim.isAnnounced);
      for (const claim of news) claim.isAnnounced = true;
      return (
        news.length > 0 &&
        settings.onAssigned?.(
          news.map((claim) => ({ ...placeOf(claim), offset: claim.start!.offset })),
        )
      );
    });
    for (const claim of stillPlacing()) {
      claim.phase = "active";
      claim.cursor!.isHeld = false;
    }
    fetcher.changed();
  }
}
