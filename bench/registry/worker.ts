// Runs the job in its argument, and prints the result.

import { importPeer } from "../speed/clients/client.ts";
import type { Job, Result } from "./job.ts";
import { checkOrder, orders, sends } from "./orders.ts";
import { stacks, type Stack } from "./stacks.ts";

const warmUpMs = 1000;
const timedMs = 2000;
const sendsInFlight = 8;

/** Counts records, and times those that come after the warm-up. */
class Meter {
  count = 0;
  #startedAt: number | undefined;
  #warm: { at: number; count: number } | undefined;

  /** Gives whether to go on. */
  add(count: number): boolean {
    const now = performance.now();
    this.count += count;
    if (now - (this.#startedAt ??= now) >= warmUpMs) this.#warm ??= { at: now, count: this.count };
    return !this.#warm || now - this.#warm.at < timedMs;
  }

  get result(): Result {
    const { at, count } = this.#warm ?? { at: this.#startedAt!, count: 0 };
    const perSecond = ((this.count - count) / (performance.now() - at)) * 1000;
    return { perSecond, count: this.count };
  }
}

async function produce(stack: Stack, meter: Meter): Promise<void> {
  const send = await stack.producer();
  let next = 0;
  async function loop(): Promise<void> {
    do await send(sends[next++ % sends.length]!);
    while (meter.add(1000));
  }
  await Promise.all(Array.from({ length: sendsInFlight }, loop));
}

function consume(stack: Stack, meter: Meter, { backlog }: Job): Promise<void> {
  return new Promise((resolve, reject) => {
    let count = 0;
    const consuming = stack.consume((key, order) => {
      if (++count % 101 === 0) checkOrder(key, order);
      if (count % 1000 === 0 && !(meter.add(1000) && count < backlog)) resolve();
    });
    consuming.catch(reject);
  });
}

async function decode(stack: Stack, meter: Meter, job: Job): Promise<void> {
  const { createRegistry } = await importPeer<typeof import("isokafka/registry")>(
    new URL("registry.js", job.packageUrl).href,
  );
  const writer = createRegistry({ url: job.registryUrl }).avro();
  const records: Buffer[] = [];
  for (const order of orders)
    records.push(
      Buffer.from((await writer.serialize(order, { ...job, field: "value" })) as Uint8Array),
    );
  const read = await stack.decoder!();
  do
    for (let place = 0; place < records.length; place++) {
      const order = read(records[place]!);
      if (place % 101 === 0) checkOrder(String(place), order);
    }
  while (meter.add(records.length));
}

const job = JSON.parse(process.argv[2]!) as Job;
const meter = new Meter();
await { produce, consume, decode }[job.task](await stacks[job.stack](job), meter, job);
process.stdout.write(JSON.stringify(meter.result), () => process.exit());
