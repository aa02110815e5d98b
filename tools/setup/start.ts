import { Command, InvalidArgumentError, Option } from "commander";
import { createTestCluster } from "../../packages/testing/src/index.ts";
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

interface DemoCluster {
  brokers: string[];
  stop(): Promise<void>;
}

type StartDemo = (options: DemoOptions) => Promise<{ url: string; close(): Promise<void> }>;

// The demo imports the built package, so it can be neither loaded nor type-checked before a build.
const demoModule = new URL("../../apps/demo/server/start-demo.ts", import.meta.url);

const { brokers, embedded, port } = new Command("npm start --")
  .description("Runs the topic console, with a local Kafka unless you name your own.")
  .option("--brokers <host:port,...>", "use this cluster, and write no samples to it", parseBrokers)
  .addOption(
    new Option("--embedded", "use the in-memory test cluster, which needs no Java").conflicts(
      "brokers",
    ),
  )
  .option("--port <port>", "the page's port", parsePort)
  .parse()
  .opts<{ brokers?: string[]; embedded?: boolean; port?: number }>();

await runInterruptibly(async (signal) => {
  await buildIfStale(signal);
  if (brokers) return serveDemo({ brokers, port, feed: false }, signal);
  const cluster = (embedded ? undefined : await tryRealKafka(signal)) ?? (await startInMemory());
  try {
    await serveDemo({ brokers: cluster.brokers, port, feed: true }, signal);
  } finally {
    await cluster.stop();
  }
});

async function tryRealKafka(signal: AbortSignal): Promise<DemoCluster | undefined> {
  try {
    const problem = javaProblem();
    if (problem) throw new Error(problem);
    await ensureJars(undefined, { signal });
    const cluster = await startLocalCluster({ signal });
    console.log(`Kafka ${cluster.version} is listening on ${cluster.brokers.join(",")}`);
    return cluster;
  } catch (error) {
    signal.throwIfAborted();
    console.error(`Real Kafka could not be started. ${messageOf(error)}`);
    console.error(
      "Falling back to the in-memory cluster. To use a cluster of your own: npm start -- --brokers host:port",
    );
    return undefined;
  }
}

async function startInMemory(): Promise<DemoCluster> {
  const cluster = createTestCluster({ brokers: 3 });
  const addresses = await cluster.listen();
  console.log(`An in-memory test double, NOT real Kafka, is listening on ${addresses.join(",")}`);
  console.log("It keeps nothing once it stops.");
  return { brokers: addresses, stop: () => cluster.close() };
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
