// Holds the bridge to its targets, beside a broadcast server in the same run.

import { availableParallelism, cpus, loadavg } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { Command, InvalidArgumentError } from "commander";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { messageOf, runInterruptibly } from "../../tools/setup/interruption.mjs";
import { isokafka } from "../built-package.ts";
import { runRow, show, type Outcome, type Row } from "./row.ts";
import { backlog } from "./rows/backlog.ts";
import { crowd, restart } from "./rows/crowd.ts";
import { download, hooks } from "./rows/download.ts";
import { busy, wide } from "./rows/fan-out.ts";
import { keys } from "./rows/keys.ts";
import { link } from "./rows/link.ts";
import { stalled } from "./rows/stalled.ts";
import { narrow, react, snapshot } from "./rows/tables.ts";

/** The largest come last, so that they can neither use up the others' time nor leave them a busy broker. */
const allRows = [
  link,
  download,
  hooks,
  backlog,
  wide,
  busy,
  stalled,
  keys,
  snapshot,
  react,
  narrow,
  crowd,
  restart,
];
const allNames = allRows.map(({ name }) => name).join(", ");

/** Leaves time to stop the broker within ten minutes. */
const runLimitMs = 585_000;

function someRows(text: string, earlier: Row[] = []): Row[] {
  const rows = text.split(",").map((name) => {
    const row = allRows.find((each) => each.name === name);
    if (!row) throw new InvalidArgumentError(`The rows are ${allNames}.`);
    return row;
  });
  return [...earlier, ...rows];
}

const { only = allRows, quick: isQuick = false } = new Command("npm run bench:bridge --")
  .description("Measures the bridge against its targets, on one real broker. Needs Linux.")
  .option("--only <row,...>", `some of ${allNames}`, someRows)
  .option("--quick", "a few viewers for a second or two, to show that each row runs")
  .parse()
  .opts<{ only?: Row[]; quick?: true }>();

function deadline(ms: number, message: string): AbortSignal {
  const controller = new AbortController();
  setTimeout(() => controller.abort(new Error(message)), ms);
  return controller.signal;
}

await runInterruptibly(async (interrupted) => {
  if (process.platform !== "linux") throw new Error("This benchmark reads /proc, so needs Linux.");
  const rows = allRows.filter((row) => only.includes(row));
  // A row that lacks what it needs fails in its turn, and the others still run.
  for (const row of rows)
    await row.prepare?.(interrupted).catch((thrown) => console.error(messageOf(thrown)));

  const runEnded = deadline(runLimitMs, `The whole run's ${runLimitMs / 1000} s are used up.`);
  await using cluster = await startKafka({
    tuning: "benchmark",
    security: true,
    properties: { "group.initial.rebalance.delay.ms": 0, "log.segment.delete.delay.ms": 0 },
    signal: interrupted,
  });
  console.log(
    `Node ${process.versions.node}, Kafka ${cluster.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}`,
  );
  if (isQuick) console.log("With --quick the sizes are far below those that the titles give.");

  const names: Record<Outcome, string[]> = { met: [], missed: [], failed: [] };
  for (const row of rows) {
    interrupted.throwIfAborted();
    console.log(`\n${row.name}: ${row.title}`);
    const startedAt = performance.now();
    const rowEnded = deadline(row.limitMs, `It did not end within ${row.limitMs / 1000} s.`);
    const signal = AbortSignal.any([interrupted, runEnded, rowEnded]);
    const client = isokafka.createClient({ brokers: cluster.brokers });
    names[await runRow(row, { cluster, client, isQuick, signal }, console.log)].push(row.name);
    // A broker that a row has overwhelmed must not hold up the next.
    await Promise.race([client.close(), sleep(1000)]);
    const took = show((performance.now() - startedAt) / 1000, "s");
    console.log(`          Took ${took}, at a load average of ${show(loadavg()[0]!)}`);
  }

  console.log();
  for (const [outcome, some] of Object.entries(names))
    if (some.length > 0) console.log(`Rows ${outcome}: ${some.join(", ")}`);
  return names.failed.length > 0 ? 1 : 0;
});
