import { Refusal } from "./refusal.ts";

/** Which brokers run, and so which of them holds each role. */
export class Brokers {
  readonly ids: readonly number[];
  readonly stopped = new Set<number>();
  #placed = 0;

  constructor(count: number) {
    this.ids = Array.from({ length: count }, (_, index) => index + 1);
  }

  isRunning(id: number): boolean {
    return this.ids.includes(id) && !this.stopped.has(id);
  }

  running(): number[] {
    return this.ids.filter((id) => !this.stopped.has(id));
  }

  controller(): number {
    return this.running()[0] ?? -1;
  }

  /** For a group or a transactional id. Its state is shared, as if replicated to every broker. */
  coordinatorOf(key: string): number {
    let hash = 0;
    for (const character of key) hash = (hash * 31 + character.codePointAt(0)!) % 0x7fffffff;
    const preferred = this.ids[hash % this.ids.length]!;
    return this.running().find((id) => id >= preferred) ?? this.controller();
  }

  /** Replicas for new partitions, with leaders spread over the running brokers. */
  place(partitions: number, replicationFactor: number): number[][] {
    if (replicationFactor < 1 || replicationFactor > this.ids.length) {
      const message = `The replication factor must be from 1 to ${this.ids.length}, the number of brokers.`;
      throw new Refusal("INVALID_REPLICATION_FACTOR", message);
    }
    const running = this.running();
    return Array.from({ length: partitions }, () => {
      const first = this.#placed++ % running.length;
      const order = [...running.slice(first), ...running.slice(0, first), ...this.stopped];
      return order.slice(0, replicationFactor);
    });
  }

  /** Checks replicas that a client chose. */
  checkPlacement(placement: readonly number[][], replicationFactor: number): void {
    for (const replicas of placement) {
      const known = new Set(replicas.filter((id) => this.ids.includes(id)));
      const isSound = known.size === replicas.length && known.size === replicationFactor;
      if (isSound && replicas.some((id) => this.isRunning(id))) continue;
      throw new Refusal(
        "INVALID_REPLICA_ASSIGNMENT",
        `[${replicas.join(", ")}] is not ${replicationFactor} different brokers of this cluster, with one running.`,
      );
    }
  }
}
