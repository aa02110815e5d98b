import { getOrCreate } from "../base/collections.ts";
import { KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { sleep } from "../base/waiting.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { Retrier, timedOut } from "../cluster/retry.ts";
import type { Accumulator } from "./accumulator.ts";
import type { PreparedRecord } from "./prepare-record.ts";
import type { ProducerSettings } from "./producer-options.ts";
import type { SendCall } from "./send-call.ts";
import { snapshot } from "./snapshot.ts";
import type { TopicQueues } from "./topic-queues.ts";

interface Waiter {
  record: PreparedRecord;
  call: SendCall;
  index: number;
  bytes: number;
  next?: Waiter;
}

/** One topic's waiters, in the order sent. */
interface Line {
  first?: Waiter;
  last?: Waiter;
  /** Set while the topic is being looked for. */
  search?: { retrier: Retrier; controller: AbortController };
}

/** What a waiting record costs beyond its bytes. */
const waiterOverheadBytes = 256;

/** Holds records that cannot enter a batch yet: for want of metadata, of a serializer's result, or of room. */
export class WaitingRoom {
  bytes = 0;
  readonly #lines = new Map<TopicQueues, Line>();
  readonly #cluster: Cluster;
  readonly #settings: ProducerSettings;
  readonly #accumulator: Accumulator;
  readonly #changed: () => void;

  constructor(
    cluster: Cluster,
    settings: ProducerSettings,
    accumulator: Accumulator,
    changed: () => void,
  ) {
    this.#cluster = cluster;
    this.#settings = settings;
    this.#accumulator = accumulator;
    this.#changed = changed;
  }

  get isEmpty(): boolean {
    return this.#lines.size === 0;
  }

  /** Takes `record` over. */
  add(topic: TopicQueues, record: PreparedRecord, call: SendCall, index: number): void {
    record.detach();
    if (record.partition < 0 && typeof this.#settings.partitioner === "function")
      record.recall = snapshot(call.recordAt(index));
    const waiter: Waiter = { record, call, index, bytes: record.size + waiterOverheadBytes };
    const line = getOrCreate(this.#lines, topic, (): Line => ({}));
    if (line.last) line.last.next = waiter;
    else line.first = waiter;
    line.last = waiter;
    topic.waiting++;
    this.bytes += waiter.bytes;

    const serialized = (): void => {
      record.pending = undefined;
      if (!call.isSettled(index)) this.#resize(waiter, record.size + waiterOverheadBytes);
      this.#changed();
    };
    record.pending?.then(serialized, (thrown: unknown) => {
      this.#refuse(waiter, toKafkaError(thrown));
      this.#changed();
    });
    if (topic.partitionCount === 0 && !line.search) void this.#findTopic(topic, line);
  }

  /** Moves what it can into batches and fails what is overdue. Returns the next deadline. */
  advance(now: number): number {
    let nextDeadline = Infinity;
    for (const [topic, line] of Array.from(this.#lines)) {
      let overdue: KafkaError | undefined;
      let hasMoved = false;
      for (let waiter = line.first; waiter; waiter = line.first) {
        const { record, call, index } = waiter;
        if (call.isSettled(index)) {
          // Refused or aborted while it waited.
        } else if (now >= call.deadline) {
          const { deliveryMs } = this.#cluster.settings.timeouts;
          overdue ??= timedOut("deliver the record", deliveryMs, line.search?.retrier.lastError);
          this.#refuse(waiter, overdue);
        } else if (record.pending || topic.partitionCount === 0 || !this.#accumulator.hasRoom) {
          nextDeadline = Math.min(nextDeadline, call.deadline);
          break;
        } else {
          this.#admit(topic, waiter);
          hasMoved = true;
        }
        this.#resize(waiter, 0);
        line.first = waiter.next;
        topic.waiting--;
      }
      if (!line.first) this.#endLine(topic, line);
      // A topic that has had a turn goes to the back, so that none can keep the room to itself.
      else if (hasMoved && this.#lines.delete(topic)) this.#lines.set(topic, line);
    }
    return nextDeadline;
  }

  /** Fails the waiting records of one call, or of all. They leave their lines at the next `advance`. */
  refuseAll(error: KafkaError, call?: SendCall): void {
    for (const line of this.#lines.values()) this.#refuseLine(line, error, call);
  }

  #refuseLine(line: Line, error: KafkaError, call?: SendCall): void {
    for (let waiter = line.first; waiter; waiter = waiter.next) {
      if (!call || waiter.call === call) this.#refuse(waiter, error);
    }
  }

  #admit(topic: TopicQueues, waiter: Waiter): void {
    try {
      this.#accumulator.add(topic, waiter.record, waiter.call, waiter.index);
    } catch (thrown) {
      this.#refuse(waiter, toKafkaError(thrown));
    }
  }

  #refuse(waiter: Waiter, error: KafkaError): void {
    waiter.call.settle(waiter.index, { outcome: "not-written", error });
    waiter.record.key = waiter.record.value = null;
    if (waiter.bytes > 0) this.#resize(waiter, waiterOverheadBytes);
  }

  #resize(waiter: Waiter, bytes: number): void {
    this.bytes += bytes - waiter.bytes;
    waiter.bytes = bytes;
  }

  #endLine(topic: TopicQueues, line: Line): void {
    this.#lines.delete(topic);
    line.search?.controller.abort();
    if (topic.partitionCount === 0) this.#accumulator.forget(topic);
  }

  async #findTopic(topic: TopicQueues, line: Line): Promise<void> {
    const { metadata, settings } = this.#cluster;
    const search = { retrier: new Retrier(settings), controller: new AbortController() };
    const { signal } = search.controller;
    line.search = search;
    try {
      while (topic.partitionCount === 0) {
        try {
          await metadata.refresh([topic.name], { create: this.#settings.autoCreateTopics, signal });
          const problem = metadata.problemWith(topic.name);
          if (problem) throw problem;
          topic.update();
        } catch (thrown) {
          await sleep(settings.clock, search.retrier.delayOrThrow(thrown), signal);
        }
      }
    } catch (thrown) {
      if (topic.partitionCount === 0) this.#refuseLine(line, toKafkaError(thrown));
    }
    line.search = undefined;
    this.#changed();
  }
}

export function bufferFull(maxWaitingBytes: number): KafkaError {
  return new KafkaError(
    "BUFFER_FULL",
    `Sends of ${maxWaitingBytes} bytes are already waiting. Await each send or producer.ready() to keep pace.`,
    { retriable: true },
  );
}
