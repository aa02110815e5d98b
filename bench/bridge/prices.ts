import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Producer } from "isokafka";
import { isokafka } from "../built-package.ts";
import { nowMs } from "./records.ts";
import type { Setting } from "./row.ts";

export interface Price {
  /** Counts the topic's records. */
  number: number;
  price: number;
  sentAtMs: number;
}

export const symbolOf = (index: number): string => `SYM${index}`;

const tickMs = 10;
const fillRecords = 10_000;

/** A new topic of one partition, whose keys take turns at getting a new price. */
export class PriceWriter implements AsyncDisposable {
  readonly topic = `prices-${randomUUID()}`;
  /** What a table of the topic must come to hold. */
  readonly latest = new Map<string, string>();
  written = 0;
  readonly #keys: number;
  readonly #producer: Producer;
  readonly #signal: AbortSignal;

  static async create(setting: Setting, keys: number): Promise<PriceWriter> {
    const { client, signal } = setting;
    const writer = new PriceWriter(setting, keys);
    await isokafka
      .createAdmin(client)
      .createTopics([{ name: writer.topic, partitions: 1 }], { signal });
    return writer;
  }

  private constructor({ client, signal }: Setting, keys: number) {
    this.#keys = keys;
    this.#producer = isokafka.createProducer(client, { lingerMs: 0 });
    this.#signal = signal;
  }

  /** As fast as it can. */
  async fill(count: number): Promise<void> {
    for (let left = count; left > 0; left -= fillRecords)
      await this.#send(Math.min(left, fillRecords));
  }

  /** Keeps to its schedule however slow the replies are, until `isOver`. */
  async write(perSecond: number, isOver: (seconds: number) => boolean): Promise<void> {
    const [startedAtMs, first] = [nowMs(), this.written];
    const sends: Promise<unknown>[] = [];
    for (let seconds = 0; !isOver(seconds);) {
      await sleep(tickMs, undefined, { signal: this.#signal });
      seconds = (nowMs() - startedAtMs) / 1000;
      const due = Math.floor(seconds * perSecond) - (this.written - first);
      const send = this.#send(due);
      // It is awaited below, and must not count as unhandled until then.
      send.catch(() => {});
      sends.push(send);
    }
    await Promise.all(sends);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#producer.close();
  }

  async #send(count: number): Promise<void> {
    const sentAtMs = Math.round(nowMs());
    const records = Array.from({ length: count }, () => {
      const number = this.written++;
      const key = symbolOf(number % this.#keys);
      const value = `{"number":${number},"price":${(Math.random() * 1000).toFixed(2)},"sentAtMs":${sentAtMs}}`;
      this.latest.set(key, value);
      return { topic: this.topic, key, value };
    });
    if (count > 0) await this.#producer.sendMany(records);
  }
}
