// What OpenTelemetry costs for each record, in use and not, on a real broker.

import { cp, readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { checkout } from "../../tools/setup/checkout.mjs";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { runInterruptibly } from "../../tools/setup/interruption.mjs";
import { packageUrl } from "../built-package.ts";
import { median } from "../median.ts";
import { startWorkerRig } from "../worker-rig.ts";
import { modes, tasks, type Job } from "./job.ts";

const records = 1_000_000;
/** The first two modes differ so little that they need many more. */
const roundsOf = (mode: Job["mode"]): number => (modes.indexOf(mode) < 2 ? 11 : 3);

async function copyWithoutChecks(folder: string): Promise<string> {
  await cp(join(checkout, "dist"), folder, { recursive: true });
  await writeFile(join(folder, "package.json"), '{ "type": "module" }');
  let removed = 0;
  for (const name of await readdir(join(folder, "chunks"))) {
    const file = join(folder, "chunks", name);
    const code = await readFile(file, "utf8");
    await writeFile(
      file,
      code.replaceAll(/[\w#.]+\.interception\?\./g, () => (removed++, "undefined?.")),
    );
  }
  if (removed === 0) throw new Error("The build has no checks for interceptors to cut out.");
  return pathToFileURL(join(folder, "node.js")).href;
}

await runInterruptibly(async (signal) => {
  const sdkFolder = await ensureFramework("otel", signal);
  await using rig = await startWorkerRig(new URL("worker.ts", import.meta.url), signal);
  const withoutChecks = await copyWithoutChecks(rig.folder);

  async function run(
    mode: Job["mode"],
    task: Job["task"],
    topic: string,
    count: number,
  ): Promise<number> {
    const url = mode === "cut out" ? withoutChecks : packageUrl;
    const job: Omit<Job, "broker"> = { mode, task, topic, count, packageUrl: url, sdkFolder };
    return Number(await rig.run(job));
  }

  await rig.createTopics(["traced", "scratch"]);
  await run("SDK", "sendMany", "traced", records);
  console.log(
    "Microseconds of processor time for each record: the median, and its ratio to the first.",
  );
  for (const task of tasks) {
    const samples = new Map(modes.map((mode) => [mode, [] as number[]]));
    const isWriting = task.startsWith("send");
    for (let round = 0; round < roundsOf("cut out"); round++) {
      for (const mode of round % 2 === 0 ? modes : modes.toReversed()) {
        if (round >= roundsOf(mode)) continue;
        const isSlow = modes.indexOf(mode) >= 2 && (task === "send" || task === "each");
        samples
          .get(mode)!
          .push(
            await run(mode, task, isWriting ? "scratch" : "traced", isSlow ? records / 5 : records),
          );
      }
      await rig.empty("scratch");
    }
    const base = median(samples.get("cut out")!);
    for (const [mode, seen] of samples) {
      const range = `${Math.min(...seen).toFixed(2)} to ${Math.max(...seen).toFixed(2)}`;
      console.log(
        `${task}, ${mode}: ${median(seen).toFixed(2)} (${range}), ${(median(seen) / base).toFixed(3)} ×`,
      );
    }
  }
  return 0;
});
