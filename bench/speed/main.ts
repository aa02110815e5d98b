import { writeFile } from "node:fs/promises";
import { cpus } from "node:os";
import { resolve } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { ensureChromium } from "../../tools/setup/chromium.ts";
import { runInterruptibly } from "../../tools/setup/interruption.mjs";
import { isokafka } from "../built-package.ts";
import { chart } from "./chart.ts";
import { report } from "./report.ts";
import { Results } from "./results.ts";
import { runOnce, type Bench } from "./run-once.ts";
import { setUp, type Field } from "./set-up.ts";
import { Topics } from "./topics.ts";
import { tune } from "./tuning.ts";
import { workloadsFor, type Runner, type Workload } from "./workloads.ts";

function aCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 1.");
  return Number(text);
}

const options = new Command("npm run bench --")
  .description("Runs isokafka beside its peers against one real broker.")
  .option("--quick", "one short round of the headline workloads")
  .option(
    "--rounds <number>",
    "runs of each client, of which the median counts (default: 3)",
    aCount,
  )
  .option("--only <pattern>", "workloads whose name matches, such as produce-8|consume$")
  .option("--clients <names>", "such as isokafka,kafka-ts,java")
  .option("--profile <folder>", "leaves a CPU profile of isokafka for each workload")
  .addOption(
    new Option("--write", "rewrites the results and the chart in docs/").conflicts([
      "quick",
      "only",
      "clients",
      "profile",
    ]),
  )
  .parse()
  .opts<{
    quick?: true;
    rounds?: number;
    only?: string;
    clients?: string;
    profile?: string;
    write?: true;
  }>();
const { quick: isQuick = false, rounds = isQuick ? 1 : 3 } = options;

function chooseWorkloads(): Workload[] {
  const all = workloadsFor(isQuick);
  const chosen = all.filter(({ name }) => new RegExp(options.only ?? "").test(name));
  if (chosen.length > 0) return chosen;
  throw new Error(`No workload matches. There are: ${all.map(({ name }) => name).join(", ")}.`);
}

async function chooseRunners(field: Field, workloads: Workload[], signal: AbortSignal) {
  const runners: Runner[] = [...field.clients, "java"];
  if (workloads.some(({ name }) => name === "page")) {
    const problem = await ensureChromium(signal);
    if (problem) console.error(`The page is left out. ${problem}`);
    else runners.push("page");
  }
  const asked = options.clients?.split(",") ?? runners;
  const unknown = asked.find((name) => !runners.includes(name as Runner));
  if (unknown === undefined) return asked;
  throw new Error(`"${unknown}" cannot run here. These can: ${runners.join(", ")}.`);
}

/** A new broker runs interpreted code, which would count against whoever came first. */
async function warmUp(bench: Bench): Promise<void> {
  const writer = workloadsFor(true)[0]!;
  for (let count = 0; count < (isQuick ? 6 : 12); count++) await runOnce(bench, writer, "isokafka");
}

function describeSetting({ nodeVersion, peerVersions }: Field, kafkaVersion: string): string {
  const peers = Object.entries(peerVersions).map((pair) => pair.join(" "));
  return (
    `Written by \`npm run bench\`, by the [method](benchmarks.md) described apart, from ${rounds} ` +
    `round${rounds === 1 ? "" : "s"} on ${cpus().length} cores of ${cpus()[0]?.model}, with Kafka ` +
    `${kafkaVersion}, Node ${nodeVersion}, ${peers.join(", ")}.`
  );
}

await runInterruptibly(async (signal) => {
  const workloads = chooseWorkloads();
  const field = await setUp(!isQuick, signal);
  const runners = await chooseRunners(field, workloads, signal);
  await using cluster = await startKafka({
    tuning: "benchmark",
    security: true,
    properties: { "log.segment.delete.delay.ms": 0 },
    signal,
  });
  await using client = isokafka.createClient({ brokers: cluster.brokers });
  const profileFolder = options.profile && resolve(options.profile);
  const bench = { field, cluster, topics: new Topics(client, signal), profileFolder, signal };
  console.error("==> Warming the broker up");
  await warmUp(bench);

  const results = new Results();
  for (const workload of workloads) {
    console.error(`==> ${workload.title}`);
    const fetchSizes = new Map<Runner, number | undefined>();
    for (const runner of workload.runners.filter((each) => runners.includes(each))) {
      fetchSizes.set(runner, await tune(bench, workload, runner, isQuick));
    }
    for (let round = 0; round < rounds; round++) {
      for (const [runner, fetchSize] of fetchSizes) {
        results.add(workload.name, runner, await runOnce(bench, workload, runner, fetchSize));
      }
    }
  }

  const text = report(results, workloads, describeSetting(field, cluster.version));
  console.log(`\n${text}`);
  if (!options.write) return;
  await writeFile(new URL("../../docs/benchmark-results.md", import.meta.url), text);
  await writeFile(new URL("../../docs/benchmark.svg", import.meta.url), chart(results, workloads));
});
