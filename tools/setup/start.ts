import { Command, Option } from "commander";
import { buildIfStale } from "./build.mjs";
import { parseBrokers, startDemoCluster } from "./demo-cluster.ts";
import { runInterruptibly, untilAborted } from "./interruption.mjs";
import { parsePort } from "./parse-port.ts";

interface DemoOptions {
  brokers: string[];
  port?: number;
  feed: boolean;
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
  const cluster = await startDemoCluster(signal, embedded);
  try {
    await serveDemo({ brokers: cluster.brokers, port, feed: true }, signal);
  } finally {
    await cluster.stop();
  }
});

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
