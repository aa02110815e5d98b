import { systemClock, type Clock } from "#core/base/clock.ts";
import type { Limits } from "../bridge-options.ts";
import { networkOf } from "./caller-address.ts";

/**
 * One caller's token buckets, shared by all its connections. Spending always succeeds, and gives the
 * milliseconds to wait before doing more for that caller, or 0. It needs no releasing.
 */
export interface CallerRate {
  spendRequest(): number;
  /** Both directions share one bucket. Spending 0 asks how long the wait is now. */
  spendBytes(count: number): number;
}

type RateLimits = Pick<Limits, "maxRequestsPerSecond" | "maxBytesPerSecond">;

/** A full bucket holds this long's worth, so that a page can start in one burst. */
const burstMs = 1000;
const sweepMs = 10_000;

const unlimited: CallerRate = { spendRequest: () => 0, spendBytes: () => 0 };

/**
 * A bucket for each caller, kept as the time at which it will be full again. It outlives the caller's
 * connections, so reconnecting gains nothing, and is forgotten once full, so memory follows recent callers.
 */
export class TokenBuckets {
  readonly #fullAtByNetwork = new Map<string, number>();
  readonly #perSecond: number;
  readonly #clock: Pick<Clock, "now">;
  #sweepAt = 0;

  constructor(perSecond: number, clock: Pick<Clock, "now">) {
    this.#perSecond = perSecond;
    this.#clock = clock;
  }

  get size(): number {
    return this.#fullAtByNetwork.size;
  }

  /** A bucket may go below empty, so that one message larger than it still passes, and is waited for. */
  spend(network: string, tokens: number): number {
    if (this.#perSecond === Infinity) return 0;
    const now = this.#clock.now();
    if (now >= this.#sweepAt) this.#sweep(now);
    const owedMs = Math.max(0, (this.#fullAtByNetwork.get(network) ?? now) - now);
    const untilFullMs = owedMs + (tokens * 1000) / this.#perSecond;
    this.#fullAtByNetwork.set(network, now + untilFullMs);
    // Timers count whole milliseconds. What is left of one stays owed.
    return Math.max(0, Math.round(untilFullMs - burstMs));
  }

  #sweep(now: number): void {
    this.#sweepAt = now + sweepMs;
    for (const [network, fullAt] of this.#fullAtByNetwork)
      if (fullAt <= now) this.#fullAtByNetwork.delete(network);
  }
}

/** Limits requests and bytes a second, for each IPv4 address or IPv6 /64. */
export class Rates {
  readonly #requests: TokenBuckets;
  readonly #bytes: TokenBuckets;
  readonly #isUnlimited: boolean;
  readonly #onWait: (limit: "requests" | "bytes") => void;

  constructor(
    { maxRequestsPerSecond, maxBytesPerSecond }: RateLimits,
    onWait: (limit: "requests" | "bytes") => void,
    clock: Pick<Clock, "now"> = systemClock,
  ) {
    this.#requests = new TokenBuckets(maxRequestsPerSecond, clock);
    this.#bytes = new TokenBuckets(maxBytesPerSecond, clock);
    this.#isUnlimited = maxRequestsPerSecond === Infinity && maxBytesPerSecond === Infinity;
    this.#onWait = onWait;
  }

  /** Parses the address, so ask once for each connection and keep the result. */
  of(address: string): CallerRate {
    if (this.#isUnlimited) return unlimited;
    const network = networkOf(address);
    return {
      spendRequest: () => this.#report("requests", this.#requests.spend(network, 1)),
      spendBytes: (count) => this.#report("bytes", this.#bytes.spend(network, count)),
    };
  }

  #report(limit: "requests" | "bytes", waitMs: number): number {
    if (waitMs > 0) this.#onWait(limit);
    return waitMs;
  }
}
