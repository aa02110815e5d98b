import { join } from "node:path";
import { Command } from "commander";
import { checkout } from "./checkout.mjs";
import { parseBrokers, startDemoCluster } from "./demo-cluster.ts";
import { runInterruptibly } from "./interruption.mjs";
import { parsePort } from "./parse-port.ts";
import { runProgram } from "./programs.mjs";

const example = join(checkout, "examples", "dashboard");
const vite = join(checkout, "node_modules", "vite", "bin", "vite.js");

const { brokers, port } = new Command("npm run dashboard --")
  .description("Runs the dashboard example, with a local Kafka unless you name your own.")
  .option("--brokers <host:port,...>", "write sample prices to this cluster", parseBrokers)
  .option("--port <port>", "the page's port", parsePort)
  .parse()
  .opts<{ brokers?: string[]; port?: number }>();

await runInterruptibly(async (signal) => {
  if (brokers) return runExample(brokers, signal);
  const cluster = await startDemoCluster(signal);
  try {
    return await runExample(cluster.brokers, signal);
  } finally {
    await cluster.stop();
  }
});

/** Runs the example's two programs until either ends, and gives that one's exit code. */
async function runExample(addresses: string[], interrupted: AbortSignal): Promise<number> {
  const ended = new AbortController();
  const signal = AbortSignal.any([interrupted, ended.signal]);
  const env = { KAFKA_BROKERS: addresses.join(",") };
  const programs = [
    [join(example, "prices.js")],
    [vite, example, "--clearScreen=false", ...(port === undefined ? [] : [`--port=${port}`])],
  ].map((args) => runProgram(process.execPath, args, { signal, env }));
  try {
    return await Promise.race(programs);
  } finally {
    ended.abort();
    await Promise.allSettled(programs);
  }
}
