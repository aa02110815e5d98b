// The same programs on kafkajs and on `isokafka/kafkajs`, in turns, on a real broker.

import { execFile } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { build } from "esbuild";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { temporaryFolder } from "../../tools/kafka/leftovers.ts";
import { checkout } from "../../tools/setup/checkout.mjs";
import { runInterruptibly } from "../../tools/setup/interruption.mjs";
import { ensureRuntime } from "../../tools/setup/runtimes.ts";
import { isokafka, packageUrl } from "../built-package.ts";
import { median } from "../median.ts";
import { tasks, type Job, type Result } from "./job.ts";

const records = 1_000_000;
const rounds = 5;
const libraries = {
  ours: new URL("kafkajs.js", packageUrl).href,
  kafkajs: import.meta.resolve("kafkajs"),
};
const filters = process.argv.slice(2);

function compare(what: string, [ours, theirs]: number[][]): string {
  const [left, right] = [median(ours!), median(theirs!)];
  return `${what} ${left.toFixed(0)} against ${right.toFixed(0)} (${(left / right).toFixed(2)} ×)`;
}

await runInterruptibly(async (signal) => {
  const node = await ensureRuntime("node24", signal);
  const { path } = temporaryFolder(join(checkout, "node_modules", ".isokafka-kafkajs-"));
  const worker = join(path, "worker.mjs");
  const entryPoints = [fileURLToPath(new URL("worker.ts", import.meta.url))];
  await build({ entryPoints, outfile: worker, bundle: true, format: "esm", platform: "node" });
  await using cluster = await startKafka({
    tuning: "benchmark",
    properties: { "group.initial.rebalance.delay.ms": 0, "log.segment.delete.delay.ms": 0 },
    signal,
  });
  await using client = isokafka.createClient({ brokers: cluster.brokers });
  const admin = isokafka.createAdmin(client);

  async function run(libraryUrl: string, task: Job["task"], topic: string): Promise<Result> {
    const count = task === "send one" ? records / 20 : records;
    const job: Job = { libraryUrl, task, topic, count, broker: cluster.brokers[0]! };
    const options = { signal, timeout: 120_000 };
    const { stdout } = await promisify(execFile)(node, [worker, JSON.stringify(job)], options);
    return JSON.parse(stdout) as Result;
  }

  await admin.createTopics(["backlog", "scratch"].map((name) => ({ name, partitions: 10 })));
  await run(libraries.kafkajs, "send 1,000", "backlog");
  console.log(`Ours against kafkajs: medians of ${rounds} runs.`);
  for (const task of tasks.filter((name) => filters.every((word) => name.includes(word)))) {
    const results: Result[][] = [[], []];
    for (let round = 0; round < rounds; round++) {
      for (const side of round % 2 === 0 ? [0, 1] : [1, 0]) {
        const topic = task.startsWith("send") ? "scratch" : "backlog";
        results[side]!.push(await run(Object.values(libraries)[side]!, task, topic));
      }
      const ends = await admin.listOffsets(["scratch"], "latest");
      await admin.deleteRecords(ends.map((end) => ({ ...end, offset: end.offset! })));
    }
    const pick = (figure: (result: Result) => number) => results.map((side) => side.map(figure));
    console.log(
      [
        `${task}:`,
        compare(
          "messages a second",
          pick(({ perSecond }) => perSecond),
        ),
        compare(
          "peak MB",
          pick(({ peakBytes }) => peakBytes / 1e6),
        ),
        compare(
          "above idle",
          pick(({ peakBytes, idleBytes }) => (peakBytes - idleBytes) / 1e6),
        ),
      ].join("\n  "),
    );
  }
  return 0;
});
