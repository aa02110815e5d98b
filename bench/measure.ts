// One measurement of one client, in a process of its own. It prints the result as JSON.

import type { BenchClient } from "./clients/client.ts";
import { messages, sendSize, Tally } from "./workload.ts";

export interface Job {
  client: string;
  broker: string;
  topic: string;
  work: "produce" | "consume";
  /** Timed sends, or for consuming all that the topic holds. */
  sends: number;
  warmUpSends: number;
}

export interface Measurement {
  recordsPerSecond: number;
  peakMegabytes: number;
}

async function produce(client: BenchClient, { topic, sends, warmUpSends }: Job): Promise<number> {
  const send = await client.producer(topic);
  for (let count = 0; count < warmUpSends; count++) await send(messages);
  const startedAt = performance.now();
  for (let count = 0; count < sends; count++) await send(messages);
  return (sends * sendSize) / (performance.now() - startedAt);
}

/** From the first record to the last, so joining the group is not counted. */
function consume(client: BenchClient, { topic, sends }: Job): Promise<number> {
  const tally = new Tally();
  const total = sends * sendSize;
  let startedAt = 0;
  return new Promise((resolve, reject) => {
    const receive: Tally["receive"] = (key, value) => {
      if (tally.count === 0) startedAt = performance.now();
      tally.receive(key, value);
      if (tally.count !== total) return;
      tally.check(sends);
      resolve(total / (performance.now() - startedAt));
    };
    client.consume(topic, `bench-${process.pid}`, receive).catch(reject);
  });
}

const job = JSON.parse(process.argv[2]!) as Job;
const { connect } = (await import(`./clients/${job.client}.ts`)) as {
  connect(this: void, broker: string): BenchClient;
};
const perMillisecond = await (job.work === "produce" ? produce : consume)(connect(job.broker), job);
const result: Measurement = {
  recordsPerSecond: perMillisecond * 1000,
  peakMegabytes: process.resourceUsage().maxRSS / 1024,
};
process.stdout.write(`${JSON.stringify(result)}\n`, () => process.exit(0));
