import { getOrCreate } from "../base/collections.ts";
import { KafkaError } from "../base/kafka-error.ts";
import type { SendsInHooks } from "../produce/producer-engine.ts";

/** Beyond this many records in hooks, sends fail. From a tenth of it, `producer.ready()` waits. */
const maxRecords = 100_000;

export interface HeldSend {
  readonly topics: readonly string[];
  readonly count: number;
  /** Set once its hooks have all called `next`. */
  deliver?: () => void;
  fail(error: KafkaError): void;
}

/**
 * One producer's sends that a hook has not yet let through. A send also waits behind the earlier
 * ones to its topics, so that a slow hook cannot change the order of records.
 */
export class HeldSends implements SendsInHooks {
  readonly #byTopic = new Map<string, Set<HeldSend>>();
  readonly #all = new Set<HeldSend>();
  #records = 0;
  #isDelivering = false;

  get isCrowded(): boolean {
    return this.#records >= maxRecords / 10;
  }

  /** Why no other send may be held now, if so. */
  get refusal(): KafkaError | undefined {
    if (this.#records < maxRecords) return undefined;
    const message = `${maxRecords} records are waiting for an interceptor's send hook. Await the sends, or producer.ready().`;
    return new KafkaError("BUFFER_FULL", message, { retriable: true });
  }

  holdsAnyOf(records: readonly { topic: string }[]): boolean {
    return this.#all.size > 0 && records.some(({ topic }) => this.#byTopic.has(topic));
  }

  add(send: HeldSend): void {
    this.#all.add(send);
    this.#records += send.count;
    for (const topic of send.topics) getOrCreate(this.#byTopic, topic, () => new Set()).add(send);
  }

  /** Fails a send, unless it has left already. */
  fail(send: HeldSend, error: KafkaError): void {
    if (!this.#remove(send)) return;
    send.fail(error);
    this.deliverThoseDue();
  }

  failAll(error: KafkaError): void {
    for (const send of this.#all) if (this.#remove(send)) send.fail(error);
  }

  deliverThoseDue(): void {
    // A serializer or partitioner may call back into the producer.
    if (this.#isDelivering) return;
    this.#isDelivering = true;
    for (let send; (send = this.#nextDue());) {
      this.#remove(send);
      send.deliver!();
    }
    this.#isDelivering = false;
  }

  #nextDue(): HeldSend | undefined {
    for (const [first] of this.#byTopic.values()) {
      const isFirstOf = (topic: string): boolean =>
        this.#byTopic.get(topic)!.values().next().value === first;
      if (first!.deliver && first!.topics.every(isFirstOf)) return first;
    }
    return undefined;
  }

  #remove(send: HeldSend): boolean {
    if (!this.#all.delete(send)) return false;
    this.#records -= send.count;
    for (const topic of send.topics) {
      const queue = this.#byTopic.get(topic)!;
      queue.delete(send);
      if (queue.size === 0) this.#byTopic.delete(topic);
    }
    return true;
  }
}
