import type { Cluster } from "../cluster/cluster.ts";
import { PartitionQueue, type QueueOwner } from "./partition-queue.ts";
import type { PartitionedTopic } from "./partitioner.ts";
import type { ProducerBatch } from "./producer-batch.ts";

/**
 * One topic as a producer sees it. Its queues, and with them their sequences, last as long as the
 * producer does, whatever metadata says in between.
 */
export class TopicQueues implements PartitionedTopic {
  readonly name: string;
  /** Zero until the topic has been found. */
  partitionCount = 0;
  available: readonly number[] = [];
  turn = 0;
  /** How many of its records wait to enter a batch. Later ones must not overtake them. */
  waiting = 0;
  /** By partition. An array, since it is looked in for every record. */
  readonly #queues: (PartitionQueue | undefined)[] = [];
  readonly #cluster: Cluster;
  readonly #owner: QueueOwner;
  #sticky: PartitionQueue | undefined;
  #stickyBatch: ProducerBatch | undefined;

  constructor(name: string, cluster: Cluster, owner: QueueOwner) {
    this.name = name;
    this.#cluster = cluster;
    this.#owner = owner;
    this.update();
  }

  queue(partition: number): PartitionQueue {
    return (this.#queues[partition] ??= new PartitionQueue(
      { topic: this.name, partition },
      this.#cluster.settings,
      this.#owner,
    ));
  }

  update(): void {
    const { metadata } = this.#cluster;
    const state = metadata.topic(this.name);
    if (state?.errorCode !== 0 || state.partitions.length === 0) return;
    const all = [...state.partitions.keys()];
    const led = all.filter((partition) => metadata.leader({ topic: this.name, partition }));
    this.partitionCount = all.length;
    this.available = Object.freeze(led.length > 0 ? led : all);
    if (this.#sticky && !this.available.includes(this.#sticky.partition)) this.#sticky = undefined;
  }

  sticky(): number {
    const current = this.#sticky;
    this.#stickyBatch ??= current?.open;
    if (current && this.#stickyBatch?.isOpen) return current.partition;

    // The shorter queue of two, so that a slow broker, whose batches stay open longest, does not
    // draw the most records (KIP-794).
    const { random } = this.#cluster.settings;
    const others = this.available.filter((partition) => partition !== current?.partition);
    const choices = others.length > 0 ? others : this.available;
    const [first, second] = [0, 1].map(() =>
      this.queue(choices[Math.floor(random() * choices.length)]!),
    );
    this.#sticky = second!.batches.length < first!.batches.length ? second! : first!;
    this.#stickyBatch = undefined;
    return this.#sticky.partition;
  }
}
