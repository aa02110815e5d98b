import { getOrCreate } from "../base/collections.ts";
import { quote } from "../base/describe.ts";
import { toKafkaError } from "../base/kafka-error.ts";
import { abortable } from "../base/waiting.ts";
import { brokerError } from "../protocol/errors.ts";
import { FindCoordinator } from "../protocol/generated/find-coordinator.ts";
import type { Broker } from "./broker.ts";
import type { Cluster } from "./cluster.ts";
import { omitted } from "./outcome.ts";
import type { Route } from "./routing.ts";

export type CoordinatorKind = "group" | "transaction";

const keyTypes = { group: 0, transaction: 1 };
const needs = {
  group: { version: 0, feature: "A consumer group" },
  transaction: { version: 1, feature: "A transaction" },
};

/** A coordinator that times out may have been cut off from its replicas, and replaced. */
const movedCodes = ["NOT_COORDINATOR", "COORDINATOR_NOT_AVAILABLE", "REQUEST_TIMED_OUT"];

/** An admin may ask after any number of groups. The oldest entries go first. */
const maxEntries = 10_000;

/** Which broker coordinates each group and transactional id. Look-ups are shared, and belong to the client. */
export class Coordinators {
  readonly #cluster: Cluster;
  readonly #entries = new Map<string, { found: Promise<Broker>; broker?: Broker }>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** One attempt. An abort ends only this caller's wait. */
  async find(kind: CoordinatorKind, key: string, signal?: AbortSignal): Promise<Broker> {
    const id = `${kind}:${key}`;
    const known = this.#entries.get(id)?.broker;
    // The pool lets go of an address that metadata no longer lists.
    if (known && !this.#cluster.pool.has(known)) this.#entries.delete(id);
    if (this.#entries.size >= maxEntries) this.#entries.delete(this.#entries.keys().next().value!);

    const entry = getOrCreate(this.#entries, id, () => {
      const created: { found: Promise<Broker>; broker?: Broker } = {
        found: this.#lookUp(kind, key),
      };
      created.found.then(
        (broker) => (created.broker = broker),
        () => this.#entries.get(id) === created && this.#entries.delete(id),
      );
      return created;
    });
    return abortable(entry.found, signal);
  }

  /** With `broker`, only if that is still the one held, so that a late failure cannot evict a fresh answer. */
  forget(kind: CoordinatorKind, key: string, broker?: Broker): void {
    const id = `${kind}:${key}`;
    const held = this.#entries.get(id)?.broker;
    if (held && held === (broker ?? held)) this.#entries.delete(id);
  }

  /** Runs `task` on the coordinator, and forgets it after any failure that may mean it has moved or died. */
  async use<T>(
    kind: CoordinatorKind,
    key: string,
    signal: AbortSignal | undefined,
    task: (broker: Broker) => Promise<T>,
  ): Promise<T> {
    const broker = await this.find(kind, key, signal);
    try {
      return await task(broker);
    } catch (thrown) {
      const { source, retriable, code } = toKafkaError(thrown);
      if (movedCodes.includes(code) || (source === "client" && retriable))
        this.forget(kind, key, broker);
      throw thrown;
    }
  }

  #lookUp(kind: CoordinatorKind, key: string): Promise<Broker> {
    const { pool, metadata } = this.#cluster;
    const keyType = keyTypes[kind];
    return pool.askAny(async (broker, signal) => {
      const reply = await broker.send(
        FindCoordinator,
        (version) => (version < 4 ? { key, keyType } : { keyType, coordinatorKeys: [key] }),
        { signal, needs: needs[kind] },
      );
      const answer = reply.coordinators[0] ?? reply;
      if (answer.errorCode !== 0) {
        throw brokerError(answer.errorCode, `find the coordinator of ${quote(key)}`, {
          broker: broker.name,
        });
      }
      if (answer.host === "") throw omitted(broker, "the coordinator");
      return pool.addNode(
        { ...answer, rack: pool.nodes.get(answer.nodeId)?.rack ?? null },
        metadata.clusterId,
      );
    });
  }
}

/** Kept apart from the cluster, so that a bundle which only reads carries none of this. */
const byCluster = /* @__PURE__ */ new WeakMap<Cluster, Coordinators>();

export function coordinatorsOf(cluster: Cluster): Coordinators {
  let coordinators = byCluster.get(cluster);
  if (!coordinators) byCluster.set(cluster, (coordinators = new Coordinators(cluster)));
  return coordinators;
}

export function toCoordinators<Item>(
  cluster: Cluster,
  kind: CoordinatorKind,
  keyOf: (item: Item) => string,
): Route<Item> {
  const coordinators = coordinatorsOf(cluster);
  return (items, { signal, isRetry }) => {
    if (isRetry) for (const item of items) coordinators.forget(kind, keyOf(item));
    return Promise.all(
      items.map((item) => coordinators.find(kind, keyOf(item), signal).catch(toKafkaError)),
    );
  };
}
