import type { Limits } from "../bridge-options.ts";
import { networkOf } from "./caller-address.ts";
import { Refusal } from "../refusal.ts";

/** Counts connections, in all and by caller. */
export class Quotas {
  open = 0;
  readonly #limits: Limits;
  readonly #openByNetwork = new Map<string, number>();
  /** Attempts within the current second. Starting afresh each second bounds its size. */
  readonly #attemptsByNetwork = new Map<string, number>();
  #secondEndsAt = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Takes a place for one connection, or throws a `Refusal`. Gives the function that frees it. */
  take(address: string): () => void {
    const { maxConnections, maxConnectionsPerCaller, maxConnectionsPerSecond } = this.#limits;
    const network = networkOf(address);
    if (this.#countAttempt(network) > maxConnectionsPerSecond)
      throw new Refusal(
        "overLimit",
        `This address opens over ${maxConnectionsPerSecond} connections a second.`,
      );
    if ((this.#openByNetwork.get(network) ?? 0) >= maxConnectionsPerCaller)
      throw new Refusal(
        "overLimit",
        `This address already has ${maxConnectionsPerCaller} connections.`,
      );
    if (this.open >= maxConnections)
      throw new Refusal("unavailable", "It has too many connections.");
    this.#count(network, 1);
    return () => this.#count(network, -1);
  }

  #count(network: string, change: number): void {
    this.open += change;
    const count = (this.#openByNetwork.get(network) ?? 0) + change;
    if (count > 0) this.#openByNetwork.set(network, count);
    else this.#openByNetwork.delete(network);
  }

  #countAttempt(network: string): number {
    const now = performance.now();
    if (now >= this.#secondEndsAt) {
      this.#attemptsByNetwork.clear();
      this.#secondEndsAt = now + 1000;
    }
    const attempts = (this.#attemptsByNetwork.get(network) ?? 0) + 1;
    this.#attemptsByNetwork.set(network, attempts);
    return attempts;
  }
}
