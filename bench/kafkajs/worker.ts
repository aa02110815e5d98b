// One run of one kafkajs program, with default options, in a process of its own.

import { randomUUID } from "node:crypto";
import process from "node:process";
import type { Job, Result } from "./job.ts";

const { task, libraryUrl, broker, topic, count } = JSON.parse(process.argv[2]!) as Job;
const idleBytes = process.memoryUsage.rss();
const { Kafka, Partitioners } = (await import(libraryUrl)) as typeof import("kafkajs");
const kafka = new Kafka({ brokers: [broker], logLevel: 0 });

/** Each gives the milliseconds that it took, from the moment it was connected. */
async function produce(): Promise<number> {
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();
  const [size, senders] = task === "send one" ? [1, 1000] : [1000, task === "send 1,000" ? 1 : 8];
  const value = "x".repeat(100);
  let next = 0;
  async function keepSending(): Promise<void> {
    while (next < count) {
      const messages = [];
      for (let left = size; left > 0; left--) messages.push({ key: `key-${next++}`, value });
      await producer.send({ topic, messages });
    }
  }
  const start = performance.now();
  await Promise.all(Array.from({ length: senders }, keepSending));
  return performance.now() - start;
}

async function consume(): Promise<number> {
  const consumer = kafka.consumer({ groupId: randomUUID() });
  await consumer.connect();
  await consumer.subscribe({ topic, fromBeginning: true });
  let [start, seen, bytes] = [0, 0, 0];
  consumer.on(consumer.events.GROUP_JOIN, () => (start = performance.now()));
  await new Promise<void>((resolve, reject) => {
    function take({ value }: { value: Buffer | null }): void {
      bytes += value!.length;
      if (++seen === count) resolve();
    }
    consumer
      .run(
        task === "eachBatch"
          ? { eachBatch: async ({ batch }) => batch.messages.forEach(take) }
          : { eachMessage: async ({ message }) => take(message) },
      )
      .catch(reject);
  });
  if (bytes !== seen * 100) throw new Error(`Read ${bytes} bytes in ${seen} messages.`);
  return performance.now() - start;
}

const durationMs = await (task.startsWith("send") ? produce() : consume());
const result: Result = {
  perSecond: (count / durationMs) * 1000,
  peakBytes: process.resourceUsage().maxRSS * 1024,
  idleBytes,
};
process.stdout.write(JSON.stringify(result), () => process.exit(0));
