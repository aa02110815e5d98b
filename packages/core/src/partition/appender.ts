import { KafkaError, toKafkaError } from "../base/kafka-error.ts";
import type { TopicPartition } from "../base/topic-partition.ts";
import { abortable, ignore, onAbort, type WaitOptions } from "../base/waiting.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { PreparedRecord, prepareRecord } from "../produce/prepare-record.ts";
import { ProducerBatch } from "../produce/producer-batch.ts";
import { ProducerEngine } from "../produce/producer-engine.ts";
import type { ProducerSettings } from "../produce/producer-options.ts";
import type { ProducerRecord, SendResults } from "../produce/producer-record.ts";
import type { SendCall } from "../produce/send-call.ts";
import { PlainSequencer } from "../produce/sequencer.ts";

/** Writes each call as one batch, in the order called, with the producer's retries and sequences. */
export class Appender {
  readonly engine: ProducerEngine;
  readonly #cluster: Cluster;
  readonly #place: TopicPartition;
  readonly #settings: ProducerSettings;
  /** Appends take turns here, since a serializer or the topic may keep one waiting. */
  #turn: Promise<void> = Promise.resolve();
  #waitingBytes = 0;

  constructor(cluster: Cluster, place: TopicPartition, settings: ProducerSettings) {
    this.#place = place;
    this.#cluster = cluster;
    this.#settings = settings;
    this.engine = new ProducerEngine(cluster, settings, new PlainSequencer(cluster, settings));
  }

  /** `topicFound` resolves when the batch may go. */
  append(
    records: readonly object[],
    options: WaitOptions,
    topicFound: () => Promise<void>,
  ): Promise<SendResults> {
    const deliver = (given: readonly object[], isAdmitted?: boolean): Promise<SendResults> =>
      this.#deliver(given, options, topicFound, isAdmitted);
    const { interception } = this.#cluster.client;
    const sent = interception?.send(this.engine, this.#placed(records), false, options, deliver);
    return (sent as Promise<SendResults> | undefined) ?? deliver(records);
  }

  #placed(records: readonly object[]): ProducerRecord<unknown, unknown>[] {
    return records.map(
      (record) => ({ ...record, ...this.#place }) as ProducerRecord<unknown, unknown>,
    );
  }

  #deliver(
    records: readonly object[],
    options: WaitOptions,
    topicFound: () => Promise<void>,
    isAdmitted: boolean | undefined,
  ): Promise<SendResults> {
    const call = this.engine.begin(this.#placed(records), false, undefined, isAdmitted);
    const refuse = (thrown: unknown): void => call.settleRest("not-written", toKafkaError(thrown));
    try {
      if (!call.isSettled(0)) this.#queue(call, this.#prepare(call), options, topicFound, refuse);
    } catch (thrown) {
      refuse(thrown);
    }
    return call.promise as Promise<SendResults>;
  }

  #prepare(call: SendCall): PreparedRecord[] {
    if (this.#waitingBytes + this.engine.accumulator.bytes >= this.#settings.maxBufferedBytes) {
      const message = `Appends of ${this.#settings.maxBufferedBytes} bytes are already on their way. Await them first.`;
      throw new KafkaError("BUFFER_FULL", message, { ...this.#place, retriable: true });
    }
    return Array.from({ length: call.length }, (_, index) => {
      const prepared = new PreparedRecord();
      prepareRecord(prepared, call.recordAt(index), this.#settings, call.time);
      prepared.detach();
      call.setTimestamp(index, prepared.timestamp);
      return prepared;
    });
  }

  #queue(
    call: SendCall,
    records: PreparedRecord[],
    { signal }: WaitOptions,
    topicFound: () => Promise<void>,
    refuse: (thrown: unknown) => void,
  ): void {
    const bytes = records.reduce((sum, record) => sum + record.size + 256, 0);
    this.#waitingBytes += bytes;
    const before = this.#turn;
    const wait = async (): Promise<void> => {
      await before;
      await Promise.all([topicFound(), ...records.flatMap((record) => record.pending ?? [])]);
    };
    const done = abortable(wait(), signal)
      .then(() => this.#submit(call, records, signal))
      .catch(refuse)
      .finally(() => (this.#waitingBytes -= bytes));
    this.#turn = Promise.all([before, done]).then(ignore);
  }

  #submit(call: SendCall, records: PreparedRecord[], signal: AbortSignal | undefined): void {
    const { maxRequestBytes } = this.#settings;
    const batch = new ProducerBatch(1024, this.#cluster.buffers);
    batch.isOpen = false;
    batch.isAtomic = true;
    for (const [index, { key, value, headers, timestamp }] of records.entries()) {
      if (!batch.builder.append(key, value, headers, timestamp, maxRequestBytes)) {
        const message = `An append is one batch, and this one is over \`maxAppendBytes\` (${maxRequestBytes}).`;
        throw new KafkaError("MESSAGE_TOO_LARGE", message, this.#place);
      }
      batch.calls.push(call);
      batch.indexes.push(index);
    }
    const { accumulator } = this.engine;
    accumulator.addBatch(accumulator.topic(this.#place.topic).queue(this.#place.partition), batch);
    call.stopListening = onAbort(signal, (error) => call.settleRest("unknown", error));
    this.engine.changed();
  }
}
