import { makeSample, Tally } from "../../samples.ts";
import type { BenchClient } from "../clients/client.ts";
import type { Consume, Job, Measurement, Produce } from "../job.ts";
import { watchStalls } from "./stalls.ts";

function startMeter(): (records: number) => Measurement {
  const startedAt = performance.now();
  const cpuBefore = process.cpuUsage();
  return (records) => {
    const { user, system } = process.cpuUsage(cpuBefore);
    return {
      recordsPerSecond: (records * 1000) / (performance.now() - startedAt),
      cpuMicroseconds: (user + system) / records,
    };
  };
}

export async function produce(client: BenchClient, job: Job<Produce>): Promise<Measurement> {
  const { inFlight, warmUpMs, limit } = job.task;
  const { sends, sendSize } = makeSample(job.sample);
  const send = await client.producer();
  let sent = 0;

  async function sendFor(ms: number, count: number): Promise<void> {
    const [endsAt, last] = [performance.now() + ms, sent + count];
    async function lane(): Promise<void> {
      while (sent < last && performance.now() < endsAt) await send(sends[sent++ % sends.length]!);
    }
    await Promise.all(Array.from({ length: inFlight }, lane));
  }

  // Connecting does not use up the warm-up.
  await sendFor(Infinity, 1);
  await sendFor(warmUpMs, Infinity);
  const sentBefore = sent;
  const stop = startMeter();
  await sendFor(limit.ms ?? Infinity, limit.sends ?? Infinity);
  return { ...stop((sent - sentBefore) * sendSize), sends: sent };
}

/** From the first record to the last, so joining the group is not counted. */
export function consume(client: BenchClient, job: Job<Consume>): Promise<Measurement> {
  const sample = makeSample(job.sample);
  const tally = new Tally(sample);
  const total = job.task.sends * sample.sendSize;
  let stop: ReturnType<typeof startMeter>;
  let longestStall: () => number;

  return new Promise((resolve, reject) => {
    function finish(): void {
      const result = { ...stop(total), longestStallMs: longestStall() };
      tally.check(job.task.sends);
      resolve(result);
    }
    client
      .consume((key, value) => {
        if (tally.count === 0) [stop, longestStall] = [startMeter(), watchStalls()];
        try {
          tally.receive(key, value);
          if (tally.count === total) finish();
        } catch (thrown) {
          // Some clients would catch it and hand the record over again.
          reject(thrown);
        }
      })
      .catch(reject);
  });
}
