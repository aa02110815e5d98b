// Runs each released package against today's bridge, and today's package against each released bridge.
// It builds them from git's history, which is why `npm test` does not.

import { deepStrictEqual, rejects } from "node:assert";
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { startKafka } from "../../tools/kafka/cluster.ts";
import { checkout } from "../../tools/setup/checkout.mjs";
import { fulfilled, runContract } from "../package/contract.mjs";

const releases = ["0740640"];

async function released(commit) {
  const folder = join(checkout, "node_modules", ".cache", "isokafka", `released-${commit}`);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const input = execFileSync("git", ["archive", commit, "packages"], {
    cwd: checkout,
    maxBuffer: 2 ** 28,
  });
  execFileSync("tar", ["-x", "-C", folder], { input });
  const toCore = ({ path }) => ({
    path: join(folder, "packages/core/src", path.slice("#core/".length)),
  });
  const outfile = join(folder, "package.mjs");
  await build({
    stdin: {
      contents: 'export * from "./index.ts"; export * from "./bridge/index.ts";',
      resolveDir: join(folder, "packages/node/src"),
    },
    plugins: [
      { name: "core", setup: (builder) => builder.onResolve({ filter: /^#core\// }, toCore) },
    ],
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    outfile,
  });
  return import(pathToFileURL(outfile).href);
}

const built = (name) => import(pathToFileURL(join(checkout, "dist", name)).href);

async function checkContract(kafka, server, brokers) {
  await using bridge = await server.startBridge({ brokers, port: 0, token: "secret" });
  const connection = { bridge: { url: bridge.url, token: "secret" } };
  deepStrictEqual(await runContract(kafka, { connection, name: crypto.randomUUID() }), fulfilled);
}

async function checkPort(kafka, server, brokers) {
  const { port1, port2 } = new MessageChannel();
  await using _ = server.servePort(port1, { brokers });
  const connection = { transport: kafka.messagePortTransport(port2) };
  deepStrictEqual(await runContract(kafka, { connection, name: crypto.randomUUID() }), fulfilled);
  port2.close();
}

/** One reader lives through an upgrade of its bridge and the way back. */
async function checkRollingChange(kafka, servers, brokers) {
  const topic = crypto.randomUUID();
  await using direct = kafka.createClient({ brokers });
  await kafka.createAdmin(direct).createTopics([{ name: topic, partitions: 1 }]);
  let bridge = await servers[0].startBridge({ brokers, port: 0 });
  await using client = kafka.createClient({ bridge: bridge.url });
  const records = kafka.createReader(client, { topics: topic, from: "earliest" }).records();
  for (const [index, server] of servers.entries()) {
    await bridge.close();
    await kafka.createProducer(direct).send({ topic, value: "" });
    bridge = await server.startBridge({ brokers, port: bridge.port });
    deepStrictEqual((await records.next()).value.offset, BigInt(index));
  }
  await bridge.close();
}

/** Today's filters and tables work through a bridge that has none, and an old client gets nothing past a policy's filter. */
async function checkLiveViews(old, brokers) {
  const topic = crypto.randomUUID();
  await using direct = today.createClient({ brokers });
  await today.createAdmin(direct).createTopics([{ name: topic, partitions: 1 }]);
  const records = ["a1", "b2", "a3", "b4"].map(([key, value]) => ({ topic, key, value }));
  await today.createProducer(direct).sendMany(records);
  const filter = { keys: ["a"] };

  await using oldBridge = await old.startBridge({ brokers, port: 0 });
  await using client = today.createClient({ bridge: oldBridge.url });
  const table = today.createTable(client, { topic, value: today.text, filter });
  const reader = today.createReader(client, { topics: topic, from: { newest: 1 }, filter });
  await table.ready();
  deepStrictEqual([[...table], (await reader.records().next()).value.offset], [[["a", "3"]], 2n]);

  await using bridge = await today.startBridge({ brokers, port: 0, policy: { filter } });
  for (const way of [
    { bridge: bridge.url },
    { brokers, proxy: bridge.url.replace("ws", "http") },
  ]) {
    await using oldClient = old.createClient(way);
    const reading = old.createReader(oldClient, { topics: topic, from: "earliest" }).records();
    await rejects(reading.next(), { code: "TOPIC_AUTHORIZATION_FAILED" });
  }
}

await using cluster = await startKafka();
const today = { ...(await built("node.js")), ...(await built("bridge.js")) };
for (const commit of releases) {
  const old = await released(commit);
  for (const [name, kafka, server] of [
    [`${commit} against today's bridge`, old, today],
    [`Today's package against the bridge of ${commit}`, today, old],
  ]) {
    await checkContract(kafka, server, cluster.brokers);
    await checkPort(kafka, server, cluster.brokers);
    await checkRollingChange(kafka, [today, old, today], cluster.brokers);
    console.log(`${name}: passed`);
  }
  await checkLiveViews(old, cluster.brokers);
  console.log(`Filters and tables with ${commit}: passed`);
}
