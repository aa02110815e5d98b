// Fetches what the benchmark runs, into the cache that all clones share.

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cp, readFile } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { cachedFolder } from "../../tools/kafka/cache.ts";
import { installDebianPackages } from "../../tools/setup/debian.ts";
import { messageOf } from "../../tools/setup/interruption.mjs";
import { runNpmStep } from "../../tools/setup/programs.mjs";
import { ensureRuntime } from "../../tools/setup/runtimes.ts";
import { peerNames, type ClientName } from "./job.ts";

export interface Field {
  /** Node 24, since Platformatic's client needs 22 or later. */
  node: string;
  nodeVersion: string;
  worker: string;
  /** Those that can run here, isokafka first. */
  clients: ClientName[];
  /** By package name. */
  peerVersions: Record<string, string>;
}

const confluent = "@confluentinc/kafka-javascript";
const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

async function installPeers(signal: AbortSignal): Promise<string> {
  const lock = await readFile(pathOf("peers/package-lock.json"));
  const name = `bench-peers-${createHash("sha256").update(lock).digest("hex").slice(0, 12)}`;
  async function install(folder: string): Promise<void> {
    await cp(pathOf("peers"), folder, { recursive: true });
    const flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"];
    await runNpmStep("Installing the peers", ["ci", ...flags, "--prefix", folder], signal);
  }
  return cachedFolder(name, install, signal);
}

async function buildConfluent(node: string, peers: string, signal: AbortSignal): Promise<void> {
  // Without these the build fails, and says so, or comes out without a codec.
  await installDebianPackages(["g++", "make", "libssl-dev", "libzstd-dev", "zlib1g-dev"], signal);
  const env = {
    PATH: `${dirname(node)}${delimiter}${process.env.PATH}`,
    CKJS_LINKING: "dynamic",
    npm_config_build_from_source: "true",
    npm_config_nodedir: dirname(dirname(node)),
  };
  const folder = join(peers, "node_modules", confluent);
  try {
    const script = ["run", "install", "--silent", "--prefix", folder];
    await runNpmStep("Compiling Confluent's client (needed only once)", script, signal, env);
  } catch (error) {
    signal.throwIfAborted();
    console.error(messageOf(error));
  }
}

export async function setUp(mayCompile: boolean, signal: AbortSignal): Promise<Field> {
  const node = await ensureRuntime("node24", signal);
  const peers = await installPeers(signal);
  const evaluate = (code: string) =>
    spawnSync(node, ["--print", code], { cwd: peers, encoding: "utf8" });
  const hasConfluent = (): boolean => evaluate(`require("${confluent}")`).status === 0;
  if (mayCompile && !hasConfluent()) await buildConfluent(node, peers, signal);
  const absent = hasConfluent() ? undefined : "confluent";
  if (absent) console.error("Confluent's client is not compiled here, and is left out.");

  // Plain JavaScript, so that no loader adds to any client's memory or start. Here it finds the peers.
  const worker = join(peers, "worker.mjs");
  await build({
    entryPoints: [pathOf("worker/main.ts")],
    outfile: worker,
    bundle: true,
    format: "esm",
    platform: "node",
  });
  const manifest = JSON.parse(await readFile(pathOf("peers/package.json"), "utf8")) as {
    dependencies: Record<string, string>;
  };
  return {
    node,
    nodeVersion: evaluate("process.versions.node").stdout.trim(),
    worker,
    clients: ["isokafka", ...peerNames.filter((name) => name !== absent)],
    peerVersions: manifest.dependencies,
  };
}
