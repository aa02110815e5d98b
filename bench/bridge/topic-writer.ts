import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Producer } from "isokafka";
import { isokafka } from "../built-package.ts";
import { nowMs, valueOf } from "./records.ts";
import type { Setting } from "./row.ts";

/** A new topic of one partition, and the producer of its numbered records. */
export class TopicWriter implements AsyncDisposable {
  readonly topic = `viewed-${randomUUID()}`;
  written = 0;
  readonly #producer: Producer;
  readonly #signal: AbortSignal;
  readonly #recordBytes: number;

  static async create(setting: Setting, recordBytes = 200): Promise<TopicWriter> {
    const { client, signal } = setting;
    const writer = new TopicWriter(setting, recordBytes);
    const topics = [{ name: writer.topic, partitions: 1 }];
    await isokafka.createAdmin(client).createTopics(topics, { signal });
    return writer;
  }

  private constructor({ client, signal }: Setting, recordBytes: number) {
    this.#producer = isokafka.createProducer(client, { lingerMs: 0 });
    this.#signal = signal;
    this.#recordBytes = recordBytes;
  }

  /** Keeps to its schedule however slow the replies are, so that a slow system is not given less to do. */
  async write(count: number, perSecond = Infinity): Promise<void> {
    const signal = this.#signal;
    const startedAtMs = nowMs();
    const sends: Promise<unknown>[] = [];
    for (let index = 1; index <= count; index++) {
      const value = valueOf(this.written++, nowMs(), this.#recordBytes);
      const send = this.#producer.send({ topic: this.topic, value });
      // It is awaited below, and must not count as unhandled until then.
      send.catch(() => {});
      sends.push(send);
      const waitMs = startedAtMs + (index * 1000) / perSecond - nowMs();
      if (waitMs > 0) await sleep(waitMs, undefined, { signal });
    }
    await Promise.all(sends);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#producer.close();
  }
}
