// Measurements of a client that mostly waits.

import { setTimeout as sleep } from "node:timers/promises";
import { makeSample, Tally } from "../../samples.ts";
import type { BenchClient } from "../clients/client.ts";
import type { Measurement, Timed } from "../job.ts";

/** From `send` to receipt in a group, in one process, with one record sent each millisecond. */
export async function latency(client: BenchClient, { warmUpMs, ms }: Timed): Promise<Measurement> {
  const sample = makeSample("small");
  const messages = sample.sends[0]!;
  const tally = new Tally(sample, 1);
  const total = warmUpMs + ms;
  // Keys come round each second, but in order, since each stays in its partition.
  const sentAt = new Map(messages.map(({ key }) => [key, [] as number[]]));
  const delays: number[] = [];
  let hasJoined = false;

  const send = await client.producer();
  void client.consume((key, value) => {
    const now = performance.now();
    const name = typeof key === "string" ? key : Buffer.from(key).toString();
    if (name === "ready") hasJoined = true;
    else {
      tally.receive(key, value);
      delays.push(now - sentAt.get(name)!.shift()!);
    }
  });
  await send([{ key: "ready", value: "" }]);
  await until(() => hasJoined);

  const startedAt = performance.now();
  for (let sent = 0; sent < total; await sleep(1)) {
    for (; sent < Math.min(total, performance.now() - startedAt); sent++) {
      const message = messages[sent % messages.length]!;
      sentAt.get(message.key)!.push(performance.now());
      void send([message]);
    }
  }
  await until(() => tally.count >= total);
  tally.check(total / messages.length);
  const sorted = delays.slice(warmUpMs).sort((left, right) => left - right);
  return { p50Ms: sorted[Math.floor(ms * 0.5)], p99Ms: sorted[Math.floor(ms * 0.99)] };
}

/** The share of a core that it takes to follow a topic to which nothing is written. */
export async function idle(client: BenchClient, { warmUpMs, ms }: Timed): Promise<Measurement> {
  void client.read!(() => {});
  await sleep(warmUpMs);
  const before = process.cpuUsage();
  await sleep(ms);
  const { user, system } = process.cpuUsage(before);
  return { idlePercent: (user + system) / 10 / ms };
}

async function until(isDone: () => boolean): Promise<void> {
  while (!isDone()) await sleep(10);
}
