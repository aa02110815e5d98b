import { getOrCreate } from "../base/collections.ts";
import { inheritFrom, KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { deferred, ignore, onAbort } from "../base/waiting.ts";
import { formatAddress, type BrokerAddress } from "../connection/address.ts";
import { limitPatience, patienceFor } from "../connection/patience.ts";
import type { Settings } from "../connection/settings.ts";
import { Broker, type BrokerOwner, type Lane } from "./broker.ts";
import type { ClientContext } from "./client-context.ts";

export interface BrokerNode extends BrokerAddress {
  nodeId: number;
  rack: string | null;
}

/** How long one broker has to itself before the next is asked too, and all of them together. */
const maxStaggerMs = 1000;
const totalStaggerMs = 3000;

/** The seeds, and the brokers that metadata has named. */
export class BrokerPool implements BrokerOwner {
  readonly closed: AbortSignal;
  isCutOff = false;
  nodes = new Map<number, BrokerNode>();
  readonly #settings: Settings;
  /** By address, so that a seed which is also advertised is one broker with one connection. */
  readonly #brokers = new Map<string, Broker>();
  /** Dropped, and then connected to by a task that was under way. They too must be closed. */
  readonly #strays = new Set<Broker>();
  #byNodeId = new Map<number, Broker>();
  #wasLive = false;

  constructor({ seeds, settings, closed, healthChecks }: ClientContext) {
    this.#settings = settings;
    this.closed = closed;
    for (const seed of seeds) this.#brokerAt(seed, true);
    healthChecks.add((graceMs) => this.#check(graceMs));
    onAbort(closed, (error) => {
      for (const broker of [...this.brokers, ...this.#strays]) broker.disconnect(undefined, error);
    });
  }

  get brokers(): Broker[] {
    return [...this.#brokers.values()];
  }

  /** False once metadata has dropped it. If its address is listed again, that is a new `Broker`. */
  has(broker: Broker): boolean {
    return this.brokers.includes(broker);
  }

  byId(nodeId: number): Broker | undefined {
    return this.#byNodeId.get(nodeId);
  }

  /** Takes a full list. A node at a new address gets new connections. */
  setNodes(nodes: BrokerNode[], clusterId: string | null): void {
    this.nodes = new Map();
    this.#byNodeId = new Map();
    for (const broker of this.#brokers.values()) broker.identity = undefined;
    for (const node of nodes) this.addNode(node, clusterId);

    const listed = new Set(this.#byNodeId.values());
    for (const [key, broker] of this.#brokers) {
      if (broker.isSeed || listed.has(broker)) continue;
      this.#brokers.delete(key);
      broker.disconnect();
    }
    for (const broker of this.#strays) broker.disconnect();
    this.#strays.clear();
  }

  /** For a node named outside metadata, such as a coordinator or a new leader (KIP-951). */
  addNode({ nodeId, host, port, rack }: BrokerNode, clusterId: string | null = null): Broker {
    const broker = this.#brokerAt({ host, port }, false);
    this.nodes.set(nodeId, { nodeId, host, port, rack });
    this.#byNodeId.set(nodeId, broker);
    // A seed may be a load balancer, or have moved on to another broker: it must work regardless.
    if (clusterId !== null && !broker.isSeed) broker.identity = { clusterId, nodeId };
    return broker;
  }

  /** Forgets every broker but the seeds (KIP-1102). */
  rebootstrap(): void {
    this.setNodes([], null);
  }

  /** Best first: connected and least busy, then least recently failed, with the seeds as the last resort (KIP-899). */
  candidates(): Broker[] {
    const listed = new Set(this.#byNodeId.values());
    const { random } = this.#settings;
    const rank = (broker: Broker, index: number): number[] => {
      const isListed = listed.has(broker);
      const load = broker.connection()?.load ?? Infinity;
      return [load, Number(!isListed), broker.failedAt, isListed ? random() : index];
    };
    return this.brokers
      .map((broker, index) => ({ broker, rank: rank(broker, index) }))
      .sort((left, right) => {
        const index = left.rank.findIndex((value, at) => value !== right.rank[at]);
        return index < 0 ? 0 : left.rank[index]! - right.rank[index]!;
      })
      .map(({ broker }) => broker);
  }

  /**
   * The first success of `ask` on any broker. The next is asked when one fails or is slow, so a
   * silent broker costs a moment rather than a timeout. `ask` must be safe to run more than once.
   */
  async askAny<T>(ask: (broker: Broker, signal: AbortSignal) => Promise<T>): Promise<T> {
    const { clock } = this.#settings;
    const candidates = this.candidates();
    const staggerMs = Math.min(maxStaggerMs, totalStaggerMs / candidates.length);
    const startedAt = clock.now();
    const { promise, resolve, reject } = deferred<T>();
    const losers = new AbortController();
    const failures = new Map<Broker, KafkaError>();
    let asked = 0;
    let cancelStagger = ignore;

    const askNext = (): void => {
      cancelStagger();
      const broker = candidates[asked++];
      if (!broker || losers.signal.aborted) return;
      if (asked < candidates.length) cancelStagger = clock.setTimer(askNext, staggerMs);
      ask(broker, losers.signal).then(resolve, (thrown: unknown) => {
        failures.set(broker, toKafkaError(thrown));
        if (failures.size < candidates.length) askNext();
        else reject(this.#summarize(failures, clock.now() - startedAt));
      });
    };

    const stopListening = onAbort(this.closed, reject);
    try {
      askNext();
      const answer = await promise;
      this.isCutOff = false;
      return answer;
    } finally {
      losers.abort();
      cancelStagger();
      stopListening();
    }
  }

  closeLane(lane: Lane): void {
    for (const broker of [...this.brokers, ...this.#strays]) broker.disconnect(lane);
  }

  connecting(broker: Broker): void {
    if (!this.has(broker)) this.#strays.add(broker);
    this.#settings.status.connecting();
  }

  answered(): void {
    this.#wasLive = true;
    this.#settings.status.answered(this);
  }

  lost(wasInUse: boolean): void {
    if (this.brokers.some((broker) => broker.connections.length > 0)) return;
    this.#settings.status.lost(this, wasInUse);
  }

  #check(graceMs: number): void {
    for (const broker of this.brokers) {
      // A new connection costs less than a write lost on a dead one.
      if (broker.connection()?.load === 0) broker.connection()?.close();
      for (const { pipeline } of broker.connections) pipeline.doubt(graceMs);
    }
  }

  #brokerAt(address: BrokerAddress, isSeed: boolean): Broker {
    const key = formatAddress(address).toLowerCase();
    return getOrCreate(this.#brokers, key, () => new Broker(address, isSeed, this.#settings, this));
  }

  /** One error for a round in which every broker failed. */
  #summarize(failures: Map<Broker, KafkaError>, tookMs: number): KafkaError {
    this.isCutOff = this.#wasLive;
    if (this.#wasLive) this.#settings.status.set("reconnecting");
    // A seed that was always wrong must not turn an outage of the others into a final error.
    const telling = [...failures].filter(([broker]) => broker.reached || !this.#wasLive);
    const errors = (telling.length > 0 ? telling : [...failures]).map(([, error]) => error);
    const first = errors.find((error) => !error.retriable) ?? errors[0]!;
    if (!first.retriable || errors.length === 1) return first;

    const message = errors
      .slice(0, 10)
      .map((error) => error.message)
      .join(" ");
    const summary = new KafkaError(
      first.code,
      `No broker answered. ${message}`,
      inheritFrom(first),
    );
    if (!errors.every(patienceFor)) return summary;
    return limitPatience(summary, this.#settings.timeouts.firstContactMs, tookMs);
  }
}
