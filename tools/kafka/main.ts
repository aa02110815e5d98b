import { Command, Option } from "commander";
import { parsePort } from "../setup/parse-port.ts";
import { runInterruptibly, untilAborted } from "../setup/interruption.mjs";
import { startLocalCluster } from "./local-cluster.ts";
import { defaultVersion, kafkaVersions } from "./versions.ts";

const { nodes, version, port } = new Command("npm run kafka --")
  .description("Runs Apache Kafka on loopback until Ctrl-C, then removes its data.")
  .addOption(new Option("--nodes <count>", "cluster size").choices(["1", "3"]).default("1"))
  .addOption(
    new Option("--version <release>", "Kafka release")
      .choices(kafkaVersions)
      .default(defaultVersion),
  )
  .option("--port <port>", "the first node's port (default: 9092 if free)", parsePort)
  .parse()
  .opts<{ nodes: string; version: string; port?: number }>();

await runInterruptibly(async (signal) => {
  const cluster = await startLocalCluster({ nodes: nodes === "3" ? 3 : 1, version, port, signal });
  try {
    console.log(`Kafka ${cluster.version} is listening on ${cluster.brokers.join(",")}`);
    console.log(`Its data and logs are in ${cluster.folder} until you press Ctrl-C.`);
    await untilAborted(signal);
  } finally {
    await cluster.stop();
  }
});
