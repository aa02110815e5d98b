// What the one worker that is never killed does besides: it produces, and takes its own measure.

import { readdirSync } from "node:fs";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { createProducer } from "isokafka";
import "./census.mjs";

/** Until SIGUSR2. Now and then a record is large enough for the buffers that get reused. */
export async function produce(client, topic, note) {
  const producer = createProducer(client);
  let isStopping = false;
  process.once("SIGUSR2", () => (isStopping = true));
  for (let count = 0; !isStopping; count++) {
    const send = { producer: "steady", count, repeats: count % 100 === 0 ? 4000 : 1 };
    note("sends", send);
    producer
      .send({ topic, key: String(count), value: `steady-${count}`.repeat(send.repeats) })
      .then(
        ({ partition, offset }) =>
          note("sends", { count, outcome: "written", partition, offset: Number(offset) }),
        ({ outcome }) => note("sends", { count, outcome }),
      );
    await sleep(15);
  }
  // Each failure is in the journal already.
  await producer.close().catch(() => {});
  note("stopped", {});
}

export function measure(note) {
  function sample() {
    // Buffers that one collection frees are counted as free only after the next.
    globalThis.gc();
    globalThis.gc();
    const { timers, listeners } = globalThis.census();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    const [heapKilobytes, bufferKilobytes] = [heapUsed >> 10, arrayBuffers >> 10];
    const handles = readdirSync("/dev/fd").length;
    note("levels", { figures: { heapKilobytes, bufferKilobytes, handles, timers, listeners } });
  }
  setInterval(sample, 5000).unref();
}
