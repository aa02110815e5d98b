import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { Command } from "commander";
import { startKafka } from "../tools/kafka/cluster.ts";
import { outputOf } from "../tools/kafka/program-output.ts";
import { runInterruptibly } from "../tools/setup/interruption.mjs";
import { runNpmStep } from "../tools/setup/programs.mjs";
import { isokafka } from "./built-package.ts";
import type { Job, Measurement } from "./measure.ts";
import { messages, sendSize, Tally } from "./workload.ts";

const clients = ["isokafka", "kafka-ts", "kafkajs"];
const sizes = {
  produce: { sends: 500, warmUpSends: 50 },
  consume: { sends: 2000, warmUpSends: 0 },
};

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));
const median = (values: number[]): number =>
  values.toSorted((left, right) => left - right)[values.length >> 1]!;
const rounded = (value: number): string => Number(value.toPrecision(3)).toLocaleString("en");

const { rounds } = new Command("npm run bench --")
  .description("Produces and consumes with isokafka and its peers against one real broker.")
  .option("--rounds <number>", "runs of each client, of which the median counts", Number, 3)
  .parse()
  .opts<{ rounds: number }>();

async function measure(job: Job, signal: AbortSignal): Promise<Measurement> {
  const child = spawn(process.execPath, [
    "--import",
    "tsx",
    pathOf("measure.ts"),
    JSON.stringify(job),
  ]);
  const output = await outputOf(job.client, child, { signal, timeoutMs: 300_000 });
  return JSON.parse(output.trim().split("\n").at(-1)!) as Measurement;
}

function report(work: string, results: Map<string, Measurement[]>): void {
  const ratesOf = (client: string): number[] =>
    results.get(client)!.map((each) => each.recordsPerSecond);
  const rows = clients.map((client) => {
    const rates = ratesOf(client);
    const row = {
      "records/s": rounded(median(rates)),
      spread: `${rounded(Math.min(...rates))} to ${rounded(Math.max(...rates))}`,
      "peak MB": Math.round(median(results.get(client)!.map((each) => each.peakMegabytes))),
      "isokafka is": `${(median(ratesOf("isokafka")) / median(rates)).toFixed(1)}x`,
    };
    return [client, row] as const;
  });
  console.log(`\n${work}`);
  console.table(Object.fromEntries(rows));
}

await runInterruptibly(async (signal) => {
  if (!existsSync(pathOf("peers/node_modules/.package-lock.json"))) {
    await runNpmStep(
      "Installing the peers",
      ["ci", "--ignore-scripts", "--prefix", pathOf("peers")],
      signal,
    );
  }
  await using cluster = await startKafka({ tuning: "benchmark", signal });
  const broker = cluster.brokers[0]!;
  await using ours = isokafka.createClient({ brokers: broker });
  const admin = isokafka.createAdmin(ours);

  // Filling the backlog also warms the broker up, for every client alike.
  await admin.createTopics([{ name: "backlog", partitions: 10 }]);
  const filler = isokafka.createProducer(ours);
  const backlog = messages.map((message) => ({ ...message, topic: "backlog" }));
  for (let count = 0; count < sizes.consume.sends; count++)
    await filler.sendMany(backlog, { signal });

  async function checkWritten(topic: string): Promise<void> {
    const tally = new Tally();
    for await (const records of isokafka
      .createReader(ours, { topics: topic, from: "earliest", until: "end" })
      .batches({ signal })) {
      for (const { key, value } of records) tally.receive(key!, value!);
    }
    tally.check(sizes.produce.sends + sizes.produce.warmUpSends);
    await admin.deleteTopics([topic]);
  }

  console.log(
    `Kafka ${cluster.version}, Node ${process.versions.node}, ${cpus().length} x ${cpus()[0]?.model}`,
  );
  for (const work of ["produce", "consume"] as const) {
    const results = new Map<string, Measurement[]>(clients.map((client) => [client, []]));
    for (let round = 1; round <= rounds; round++) {
      for (const client of clients) {
        console.error(`    ${work}, round ${round} of ${rounds}: ${client}`);
        const topic = work === "produce" ? `${client}-${round}` : "backlog";
        if (work === "produce") await admin.createTopics([{ name: topic, partitions: 10 }]);
        results
          .get(client)!
          .push(await measure({ client, broker, topic, work, ...sizes[work] }, signal));
        if (work === "produce") await checkWritten(topic);
      }
    }
    report(
      work === "produce"
        ? `Produce, awaiting each send of ${sendSize}`
        : "Consume in a group, by batch",
      results,
    );
  }
});
