import { KafkaError } from "../base/kafka-error.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { headerBytes } from "../records/batch-layout.ts";
import type { PartitionQueue, QueueOwner } from "./partition-queue.ts";
import { makePartitioner, type ChoosePartition } from "./partitioner.ts";
import type { PreparedRecord } from "./prepare-record.ts";
import { ProducerBatch, recordOverheadBytes } from "./producer-batch.ts";
import type { ProducerSettings } from "./producer-options.ts";
import type { SendCall } from "./send-call.ts";
import { TopicQueues } from "./topic-queues.ts";

/** A new batch starts with room for as much as the last one took, within these bounds. */
const minCapacity = 512;
const maxCapacity = 64 * 1024;

/** Places records in batches, under one byte budget. */
export class Accumulator implements QueueOwner {
  readonly topics = new Map<string, TopicQueues>();
  /** The queues that hold batches. */
  readonly active = new Set<PartitionQueue>();
  bytes = 0;
  /** All that has ever been added. */
  addedBytes = 0;
  /** How long batches begun now may wait for more records. */
  lingerMs = 0;
  readonly #cluster: Cluster;
  readonly #settings: ProducerSettings;
  readonly #choose: ChoosePartition;
  #lastTopic: TopicQueues | undefined;

  constructor(cluster: Cluster, settings: ProducerSettings) {
    this.#cluster = cluster;
    this.#settings = settings;
    this.#choose = makePartitioner(settings.partitioner, cluster.settings.random);
  }

  /** The record that fills the buffer is let in, so that one larger than the buffer can still go. */
  get hasRoom(): boolean {
    return this.bytes < this.#settings.maxBufferedBytes;
  }

  topic(name: string): TopicQueues {
    // Runs of records mostly share a topic, and comparing is cheaper than a map look-up.
    if (this.#lastTopic?.name === name) return this.#lastTopic;
    let topic = this.topics.get(name);
    if (!topic) {
      topic = new TopicQueues(name, this.#cluster, this);
      this.topics.set(name, topic);
    }
    return (this.#lastTopic = topic);
  }

  /** For a name that turned out not to be a topic. */
  forget(topic: TopicQueues): void {
    this.topics.delete(topic.name);
    this.#lastTopic = undefined;
  }

  /** Copies the record into a batch of a topic that has been found, or throws. */
  add(topic: TopicQueues, record: PreparedRecord, call: SendCall, index: number): void {
    const { batchBytes, batchRecords, maxRecordBytes } = this.#settings;
    const partition =
      record.partition >= 0 ? record.partition : this.#choose(topic, record, call.recordAt(index));
    const queue = topic.queue(partition);
    const { key, value, headers, timestamp } = record;

    let batch = queue.open;
    let sizeBefore = batch?.builder.size ?? 0;
    // No record that goes into an open batch can be over the limit by itself.
    const room = Math.min(batchBytes, sizeBefore + maxRecordBytes - headerBytes);
    if (!batch?.builder.append(key, value, headers, timestamp, room)) {
      batch = this.#startBatch(queue, record);
      sizeBefore = 0;
    }
    batch.calls.push(call);
    batch.indexes.push(index);
    const bytes = batch.builder.size - sizeBefore + recordOverheadBytes;
    this.bytes += bytes;
    this.addedBytes += bytes;
    if (batch.count >= batchRecords || batch.builder.size >= batchBytes) queue.close(batch);
  }

  /** Takes a closed batch that was built elsewhere. */
  addBatch(queue: PartitionQueue, batch: ProducerBatch): void {
    queue.batches.push(batch);
    this.active.add(queue);
    this.bytes += batch.heldBytes;
  }

  released(queue: PartitionQueue, bytes: number): void {
    this.bytes -= bytes;
    if (queue.batches.length === 0) this.active.delete(queue);
  }

  #startBatch(queue: PartitionQueue, record: PreparedRecord): ProducerBatch {
    const { maxRecordBytes } = this.#settings;
    const expected = queue.open?.builder.size ?? Math.min(queue.lastBatchBytes, maxCapacity);
    const batch = new ProducerBatch(
      Math.ceil(Math.max(expected, minCapacity)),
      this.#cluster.buffers,
    );
    if (
      !batch.builder.append(
        record.key,
        record.value,
        record.headers,
        record.timestamp,
        maxRecordBytes,
      )
    ) {
      throw new KafkaError(
        "MESSAGE_TOO_LARGE",
        `The record, with its framing, is over the limit of ${maxRecordBytes} bytes. ` +
          "To send it, raise `maxRecordBytes` and the topic's max.message.bytes.",
        { topic: queue.topic, partition: queue.partition },
      );
    }
    if (this.lingerMs > 0) batch.lingersUntil = this.#cluster.settings.clock.now() + this.lingerMs;
    if (queue.open) queue.close(queue.open);
    queue.batches.push(batch);
    queue.open = batch;
    this.active.add(queue);
    return batch;
  }
}
