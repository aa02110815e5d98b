import { spawn } from "node:child_process";
import type { SecureKafkaCluster } from "../../tools/kafka/cluster.ts";
import { tether } from "../../tools/kafka/leftovers.ts";
import { outputOf } from "../../tools/kafka/program-output.ts";
import { packageUrl } from "../built-package.ts";
import { consumeInJava, produceInJava } from "./java.ts";
import type { ClientName, Job, Measurement } from "./job.ts";
import { readInPage } from "./page.ts";
import type { Field } from "./set-up.ts";
import type { Topics } from "./topics.ts";
import type { Runner, Workload } from "./workloads.ts";

export interface Bench {
  field: Field;
  cluster: SecureKafkaCluster;
  topics: Topics;
  /** Where isokafka's runs leave CPU profiles, if anywhere. */
  profileFolder: string | undefined;
  signal: AbortSignal;
}

async function runWorker(
  bench: Bench,
  workload: Workload,
  client: ClientName,
  topic: string,
  fetchKibibytes?: number,
) {
  const { field, cluster, profileFolder, signal } = bench;
  const { security } = cluster;
  const { sample = "small", codec, task } = workload;
  const endpoint = workload.isSecured
    ? {
        broker: security.address("SASL_SSL"),
        security: { ...security.user, caFile: security.files.ca },
      }
    : { broker: cluster.brokers[0]! };
  const fetchBytes = fetchKibibytes && fetchKibibytes * 1024;
  const job: Job = { client, packageUrl, endpoint, topic, sample, codec, fetchBytes, task };
  const profiling =
    profileFolder !== undefined && client === "isokafka"
      ? [
          "--cpu-prof",
          "--cpu-prof-dir",
          profileFolder,
          `--cpu-prof-name=${workload.name}.cpuprofile`,
        ]
      : [];
  const child = tether(() => spawn(field.node, [...profiling, field.worker, JSON.stringify(job)]));
  const output = await outputOf(`${client} in ${workload.name}`, child, {
    signal,
    timeoutMs: 300_000,
  });
  return { ...(JSON.parse(output.trim().split("\n").at(-1)!) as Measurement), fetchKibibytes };
}

/** One run of one workload, in a new process. Throws unless every record arrived. */
export async function runOnce(
  bench: Bench,
  workload: Workload,
  runner: Runner,
  fetchKibibytes?: number,
): Promise<Measurement> {
  const { cluster, topics, signal } = bench;
  const { task } = workload;
  if (task.kind === "consume" || task.kind === "first-record") {
    const sends = task.kind === "consume" ? task.sends : 1;
    const topic = await topics.backlog(workload, sends);
    if (runner === "page")
      return readInPage(bench.field.node, cluster.brokers[0]!, topic, sends, signal);
    if (runner === "java") return consumeInJava(cluster, topic, sends * 1000, signal);
    return runWorker(bench, workload, runner, topic, fetchKibibytes);
  }

  const topic = await topics.empty(workload);
  const result =
    runner === "java"
      ? await produceInJava(cluster, topic, signal)
      : await runWorker(bench, workload, runner as ClientName, topic);
  if (result.sends !== undefined) await topics.check(topic, workload, result.sends);
  await topics.remove(topic);
  return result;
}
