import { join } from "node:path";
import { runTool } from "./java.ts";
import { quickStartFlags } from "./jvm-flags.ts";
import { loopback } from "./ports.ts";
import { acceptsConnections } from "./probe.ts";
import { scramMechanisms, users } from "./security.ts";
import type { Workspace } from "./workspace.ts";

/** Starts the ZooKeeper that comes with a release's jars, and gives its port. */
export async function startZooKeeper(workspace: Workspace): Promise<number> {
  const port = await workspace.ports.take();
  const settings = workspace.writeProperties("zookeeper", {
    dataDir: join(workspace.folder, "zookeeper"),
    clientPort: port,
    clientPortAddress: loopback,
    tickTime: 500,
    maxSessionTimeout: 60_000,
    "admin.enableServer": false,
  });
  const server = workspace.launch("zookeeper", [
    ...quickStartFlags,
    "-Xmx256m",
    "-Dzookeeper.forceSync=no",
    "-Dzookeeper.jmx.log4j.disable=true",
    "org.apache.zookeeper.server.ZooKeeperServerMain",
    settings,
  ]);
  await server.waitUntil(() => acceptsConnections(port), workspace.signal);
  return port;
}

/** Stores the SCRAM users. Done before a broker starts, it knows them from its first connection. */
export async function addScramUsers({ version, signal }: Workspace, port: number): Promise<void> {
  // One at a time, because each run also creates the parent nodes that they share.
  for (const { username, password } of users) {
    const secrets = scramMechanisms.map((mechanism) => `${mechanism}=[password=${password}]`);
    await runTool(
      "kafka.admin.ConfigCommand",
      [
        `--zookeeper=${loopback}:${port}`,
        "--alter",
        "--entity-type=users",
        `--entity-name=${username}`,
        `--add-config=${secrets.join(",")}`,
      ],
      { version, signal },
    );
  }
}
