import { describeValue } from "../base/describe.ts";
import { shaped, waitOptionsRule } from "../base/options.ts";
import { ignore, onAbort, type WaitOptions } from "../base/waiting.ts";
import { clusterOf, type Client } from "../client/client.ts";
import { disposable } from "../client/disposable.ts";
import { invalidRecord } from "../records/record-input.ts";
import { ProducerEngine } from "./producer-engine.ts";
import { producerRules, toProducerSettings, type ProducerOptions } from "./producer-options.ts";
import type { ProducerRecord, Raw, SendResult, SendResults } from "./producer-record.ts";
import { LazyResults } from "./send-call.ts";
import { PlainSequencer } from "./sequencer.ts";

export interface RecordSink<Key = Raw, Value = Raw> {
  /**
   * Resolves when the broker has the record, or rejects with a `DeliveryError`. Its bytes are copied
   * before this returns, so the caller may reuse them. Records sent to one partition keep their
   * order, awaited or not. An abort after the record has entered a batch leaves its outcome unknown.
   */
  send(record: ProducerRecord<Key, Value>, options?: WaitOptions): Promise<SendResult>;
  /** Settles once every record has, and rejects with each one's outcome if any failed. */
  sendMany(
    records: readonly ProducerRecord<Key, Value>[],
    options?: WaitOptions,
  ): Promise<SendResults>;
}

export interface Producer<Key = Raw, Value = Raw> extends RecordSink<Key, Value>, AsyncDisposable {
  /** Resolves when the buffer has room. It paces a caller who does not await each send. */
  ready(options?: WaitOptions): Promise<void>;
  /** Sends what is pending without lingering, and rejects if any of it fails. */
  flush(options?: WaitOptions): Promise<void>;
  /** A sink paced by the buffer. The first failure errors it, and closing it waits for its records. */
  stream(): WritableStream<ProducerRecord<Key, Value>>;
  /** Delivers what is pending, and rejects if any of it fails. An abort gives up on what is left. */
  close(options?: WaitOptions): Promise<void>;
}

export function sinkOf<Key, Value>(send: ProducerEngine["send"]): RecordSink<Key, Value> {
  return {
    send: (record, options) => send([record], true, options) as Promise<SendResult>,
    sendMany(records, options) {
      if (!Array.isArray(records)) {
        return Promise.reject(
          invalidRecord(`sendMany takes an array of records, not ${describeValue(records)}.`),
        );
      }
      if (records.length === 0) return Promise.resolve(new LazyResults(0));
      return send(Array.from(records), false, options) as Promise<SendResults>;
    },
  };
}

function toWritable<Key, Value>(
  producer: Producer<Key, Value>,
): WritableStream<ProducerRecord<Key, Value>> {
  let failure: unknown;
  return new WritableStream({
    async write(record, controller) {
      producer.send(record).catch((error: unknown) => {
        failure ??= error;
        controller.error(error);
      });
      await producer.ready();
    },
    async close() {
      // The flush also covers records of others, whose failures are not this stream's.
      await producer.flush().catch(ignore);
      if (failure) throw failure;
    },
  });
}

export function createProducer<Key = Raw, Value = Raw>(
  client: Client,
  options: ProducerOptions<Key, Value> = {},
): Producer<Key, Value> {
  const cluster = clusterOf(client, "createProducer");
  shaped(producerRules())(options, "createProducer: options");
  const settings = toProducerSettings(
    options as ProducerOptions<unknown, unknown>,
    cluster.settings,
  );
  const engine = new ProducerEngine(cluster, settings, new PlainSequencer(cluster, settings));
  let closing: Promise<void> | undefined;

  const producer: Producer<Key, Value> = disposable({
    ...sinkOf<Key, Value>((records, isSingle, wait) => engine.send(records, isSingle, wait)),
    ready(wait) {
      if (wait !== undefined) waitOptionsRule(wait, "ready: options");
      return engine.ready(wait?.signal);
    },
    async flush(wait = {}) {
      waitOptionsRule(wait, "flush: options");
      return engine.flush(wait.signal);
    },
    stream: () => toWritable(producer),
    async close(wait = {}) {
      waitOptionsRule(wait, "close: options");
      closing ??= engine.close().finally(() => cluster.members.delete(producer));
      return closing.finally(onAbort(wait.signal, (error) => engine.failPending(error, true)));
    },
  } satisfies Omit<Producer<Key, Value>, typeof Symbol.asyncDispose>);
  cluster.members.add(producer);
  return producer;
}
