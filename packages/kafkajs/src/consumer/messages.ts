// Our records, as kafkajs's messages and batches.

import { Buffer } from "node:buffer";
import type { Header, KafkaRecord } from "isokafka/node";
import type { Batch, KafkaMessage } from "../types/consumer.ts";
import type { IHeaders } from "../types/producer.ts";

type ViewClass = new (buffer: ArrayBufferLike, start: number, length: number) => Buffer;

/** The class behind `Buffer.subarray`, which takes half the time of `Buffer.from`. */
const BufferView = Reflect.get(Buffer, Symbol.species) as ViewClass;

const toBuffer = (bytes: Uint8Array | null): Buffer | null =>
  bytes && new BufferView(bytes.buffer, bytes.byteOffset, bytes.length);

/** A name that repeats has a list of values. */
function toHeaders(pairs: readonly Header[]): IHeaders {
  const headers: Record<string, Buffer | Buffer[]> = {};
  for (const [name, bytes] of pairs) {
    const own = toBuffer(bytes)!;
    const value = Object.hasOwn(headers, name) ? [headers[name]!, own].flat() : own;
    if (name === "__proto__")
      Object.defineProperty(headers, name, {
        value,
        enumerable: true,
        writable: true,
        configurable: true,
      });
    else headers[name] = value;
  }
  return headers;
}

/** Neighbours mostly share a timestamp, and making its text is slow. */
let lastTime = -1;
let lastTimeText = "-1";

export function toMessage({ offset, timestamp, key, value, headers }: KafkaRecord): KafkaMessage {
  if (timestamp !== lastTime) [lastTime, lastTimeText] = [timestamp, String(timestamp)];
  return {
    magicByte: 2,
    attributes: 0,
    timestamp: lastTimeText,
    offset: offset.toString(),
    key: toBuffer(key),
    value: toBuffer(value),
    headers: headers.length === 0 ? {} : toHeaders(headers),
    isControlRecord: false,
  };
}

/** The offsets that a batch covers. It may hold no message, if they are all markers or aborted. */
export interface BatchSpan {
  topic: string;
  partition: number;
  first: bigint;
  last: bigint;
  highWatermark: bigint;
}

export class MessageBatch implements Batch {
  readonly topic: string;
  readonly partition: number;
  readonly highWatermark: string;
  messages: KafkaMessage[];
  readonly #span: BatchSpan;

  constructor(span: BatchSpan, messages: KafkaMessage[]) {
    this.topic = span.topic;
    this.partition = span.partition;
    this.highWatermark = String(span.highWatermark);
    this.messages = messages;
    this.#span = span;
  }

  isEmpty(): boolean {
    return this.messages.length === 0;
  }

  firstOffset(): string {
    return String(this.#span.first);
  }

  lastOffset(): string {
    return String(this.#span.last);
  }

  offsetLag(): string {
    return String(this.#span.highWatermark - 1n - this.#span.last);
  }

  offsetLagLow(): string {
    return String(this.#span.highWatermark - 1n - this.#span.first);
  }
}

/** The payload of the events at a batch's start and end. */
export function describeBatch(span: BatchSpan, batchSize: number): object {
  const batch = new MessageBatch(span, []);
  const { topic, partition, highWatermark } = batch;
  const lags = { offsetLag: batch.offsetLag(), offsetLagLow: batch.offsetLagLow() };
  return {
    topic,
    partition,
    highWatermark,
    ...lags,
    batchSize,
    firstOffset: batch.firstOffset(),
    lastOffset: batch.lastOffset(),
  };
}
