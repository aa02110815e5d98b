// Shows that memory levels off: ten million records through a producer that is paced only by its
// buffer, and back through a reader that is slower than the broker.

import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { startKafka } from "../tools/kafka/cluster.ts";
import { runInterruptibly } from "../tools/setup/interruption.mjs";
import { isokafka } from "./built-package.ts";
import { makeSample, Tally } from "./samples.ts";

const total = 10_000_000;
const step = 1_000_000;
const small = makeSample("small");
const { sendSize } = small;
const messages = small.sends[0]!;

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc") as () => void;

function sample(): { "live MB": number; "resident MB": number } {
  // Buffers that one collection frees are counted as free only after the next.
  collectGarbage();
  collectGarbage();
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  return {
    "live MB": Math.round((heapUsed + arrayBuffers) / 2 ** 20),
    "resident MB": Math.round(rss / 2 ** 20),
  };
}

await runInterruptibly(async (signal) => {
  await using cluster = await startKafka({ tuning: "benchmark", signal });
  await using client = isokafka.createClient({ brokers: cluster.brokers });
  const topic = "memory";
  await isokafka.createAdmin(client).createTopics([{ name: topic, partitions: 10 }]);

  const producing: Record<number, object> = {};
  const producer = isokafka.createProducer(client);
  for (let count = sendSize; count <= total; count += sendSize) {
    for (const { key, value } of messages) void producer.send({ topic, key, value });
    await producer.ready({ signal });
    if (count % step === 0) producing[count] = sample();
  }
  await producer.close();
  console.log("Producer, after so many records");
  console.table(producing);

  const reading: Record<number, object> = {};
  const tally = new Tally(small);
  for await (const { key, value } of isokafka
    .createReader(client, { topics: topic, from: "earliest", until: "end" })
    .records({ signal })) {
    tally.receive(key!, value!);
    if (tally.count % 20_000 === 0) await sleep(10);
    if (tally.count % step === 0) reading[tally.count] = sample();
  }
  tally.check(total / sendSize);
  console.log("Reader, after so many records");
  console.table(reading);
});
