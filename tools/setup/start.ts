import { Command, InvalidArgumentError } from "commander";
import { ensureJars } from "../kafka/jars.ts";
import { startLocalCluster } from "../kafka/local-cluster.ts";
import { javaProblem } from "../kafka/prerequisites.ts";
import { buildIfStale } from "./build.mjs";
import { messageOf, runInterruptibly, untilAborted } from "./interruption.mjs";
import { parsePort } from "./parse-port.ts";

interface DemoOptions {
  brokers: string[];
  port?: number;
  feed: boolean;
}

type StartDemo = (options: DemoOptions) => Promise<{ url: string; close(): Promise<void> }>;

// The demo imports the built package, so it can be neither loaded nor type-checked before a build.
const demoModule = new URL("../../apps/demo/server/start-demo.ts", import.meta.url);

const { brokers, port } = new Command("npm start --")
  .description("Runs the topic console, with a local Kafka unless you name your own.")
  .option("--brokers <host:port,...>", "use this cluster, and write no samples to it", parseBrokers)
  .option("--port <port>", "the page's port", parsePort)
  .parse()
  .opts<{ brokers?: string[]; port?: number }>();

await runInterruptibly(async (signal) => {
  if (brokers) {
    await buildIfStale(signal);
    return serveDemo({ brokers, port, feed: false }, signal);
  }
  await ensureLocalKafka(signal);
  await buildIfStale(signal);
  const cluster = await startLocalCluster({ signal });
  try {
    console.log(`Kafka ${cluster.version} is listening on ${cluster.brokers.join(",")}`);
    await serveDemo({ brokers: cluster.brokers, port, feed: true }, signal);
  } finally {
    await cluster.stop();
  }
});

async function ensureLocalKafka(signal: AbortSignal): Promise<void> {
  try {
    const problem = javaProblem();
    if (problem) throw new Error(problem);
    await ensureJars(undefined, { signal });
  } catch (cause) {
    const alternative = "Or use a cluster of your own: npm start -- --brokers host:port";
    throw new Error(`${messageOf(cause)}\n${alternative}`, { cause });
  }
}

async function serveDemo(options: DemoOptions, signal: AbortSignal): Promise<void> {
  const { startDemo } = (await import(demoModule.href)) as { startDemo: StartDemo };
  signal.throwIfAborted();
  // A demo that is still starting lives in this process, so exiting is enough to end it.
  const demo = await Promise.race([startDemo(options), untilAborted(signal)]);
  if (!demo) return;
  console.log(`\nOpen ${demo.url}\nPress Ctrl-C to stop.`);
  await untilAborted(signal);
  await demo.close();
}

function parseBrokers(text: string): string[] {
  const addresses = text.split(/[\s,]+/).filter((address) => address !== "");
  if (addresses.length === 0) throw new InvalidArgumentError("Name at least one host:port.");
  return addresses;
}
