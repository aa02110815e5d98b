// The same programs on kafkajs and on `isokafka/kafkajs`, in turns, on a real broker.

import { runInterruptibly } from "../../tools/setup/interruption.mjs";
import { packageUrl } from "../built-package.ts";
import { median } from "../median.ts";
import { startWorkerRig } from "../worker-rig.ts";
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
  await using rig = await startWorkerRig(new URL("worker.ts", import.meta.url), signal);

  async function run(libraryUrl: string, task: Job["task"], topic: string): Promise<Result> {
    const count = task === "send one" ? records / 20 : records;
    const job: Omit<Job, "broker"> = { libraryUrl, task, topic, count };
    return JSON.parse(await rig.run(job)) as Result;
  }

  await rig.createTopics(["backlog", "scratch"]);
  await run(libraries.kafkajs, "send 1,000", "backlog");
  console.log(`Ours against kafkajs: medians of ${rounds} runs.`);
  for (const task of tasks.filter((name) => filters.every((word) => name.includes(word)))) {
    const results: Result[][] = [[], []];
    for (let round = 0; round < rounds; round++) {
      for (const side of round % 2 === 0 ? [0, 1] : [1, 0]) {
        const topic = task.startsWith("send") ? "scratch" : "backlog";
        results[side]!.push(await run(Object.values(libraries)[side]!, task, topic));
      }
      await rig.empty("scratch");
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
