// One measurement of one client, in a process of its own. It prints the result as JSON.

import type { BenchClient } from "../clients/client.ts";
import * as confluent from "../clients/confluent.ts";
import * as isokafka from "../clients/isokafka.ts";
import * as kafkaTs from "../clients/kafka-ts.ts";
import * as kafkajs from "../clients/kafkajs.ts";
import * as platformatic from "../clients/platformatic.ts";
import type { Job, Measurement } from "../job.ts";
import { consume, produce } from "./throughput.ts";
import { idle, latency } from "./waiting.ts";

const adapters = { isokafka, "kafka-ts": kafkaTs, platformatic, kafkajs, confluent };

function firstRecord(client: BenchClient, startedAt: number): Promise<Measurement> {
  return new Promise((resolve, reject) => {
    const receive = (): void => resolve({ firstRecordMs: performance.now() - startedAt });
    (client.read ? client.read(receive) : client.consume(receive)).catch(reject);
  });
}

async function measure(job: Job): Promise<Measurement> {
  const { task } = job;
  // Each adapter imports its library only when it connects.
  const startedAt = performance.now();
  const client = await adapters[job.client].connect(job);
  if (task.kind === "first-record") return firstRecord(client, startedAt);
  if (task.kind === "produce") return produce(client, { ...job, task });
  if (task.kind === "consume") return consume(client, { ...job, task });
  return (task.kind === "latency" ? latency : idle)(client, task);
}

const result = await measure(JSON.parse(process.argv[2]!) as Job);
const peakMegabytes = process.resourceUsage().maxRSS / 1024;
process.stdout.write(`\n${JSON.stringify({ ...result, peakMegabytes })}\n`, () => process.exit(0));
