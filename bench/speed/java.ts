// Java's client, through the performance tools that come with Kafka.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { KafkaCluster } from "../../tools/kafka/cluster.ts";
import { runTool } from "../../tools/kafka/java.ts";
import { makeSample } from "../samples.ts";
import type { Measurement } from "./job.ts";

const warmUpRecords = 2_000_000;
const timedRecords = 4_000_000;

/** It cannot send keys. Values come from a file, or it would spend its time making random ones. */
export async function produceInJava(
  cluster: KafkaCluster,
  topic: string,
  signal: AbortSignal,
): Promise<Measurement> {
  const file = join(cluster.folder, "values.txt");
  const values = makeSample("small").sends[0]!.map(({ value }) => value);
  await writeFile(file, values.join("\n"));
  const flags = {
    topic,
    "bootstrap-server": cluster.brokers[0]!,
    "num-records": warmUpRecords + timedRecords,
    "warmup-records": warmUpRecords,
    throughput: -1,
    "payload-file": file,
    "command-property": "batch.size=262144",
  };
  const output = await run("ProducerPerformance", flags, signal);
  const [, count, rate] = /^(\d+) steady state records sent, ([\d.]+) records/m.exec(output) ?? [];
  return checked(Number(count), timedRecords, Number(rate), output);
}

/** Its time for joining the group is left out, as ours is. */
export async function consumeInJava(
  cluster: KafkaCluster,
  topic: string,
  records: number,
  signal: AbortSignal,
): Promise<Measurement> {
  const flags = { topic, "bootstrap-server": cluster.brokers[0]!, "num-records": records };
  const output = await run("ConsumerPerformance", flags, signal);
  const [names, cells] = output
    .trim()
    .split("\n")
    .slice(-2)
    .map((line) => line.split(", "));
  const cell = (name: string): number => Number(cells?.[names!.indexOf(name)]);
  return checked(cell("data.consumed.in.nMsg"), records, cell("fetch.nMsg.sec"), output);
}

function run(tool: string, flags: object, signal: AbortSignal): Promise<string> {
  const args = Object.entries(flags).flatMap(([name, value]) => [`--${name}`, String(value)]);
  return runTool(tool, args, { tuning: "benchmark", signal });
}

function checked(count: number, expected: number, rate: number, output: string): Measurement {
  if (count === expected && rate > 0) return { recordsPerSecond: rate };
  throw new Error(`Java's tool did not report ${expected} records:\n${output}`);
}
