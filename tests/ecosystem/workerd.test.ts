import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { connect as connectTcp } from "node:net";
import { join } from "node:path";
import { build } from "esbuild";
import { describe, expect, it, onTestFinished } from "vitest";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { fulfilled } from "../package/contract.mjs";
import { useInstalledPackage } from "../package/installed.ts";
import { filesInManual, writeFiles } from "../support/files.ts";
import {
  brokers,
  byText,
  connect,
  createTopic,
  readValues,
  secured,
  uniqueName,
  write,
} from "../support/kafka.ts";
import { bridgeTo, deadAddress } from "../support/listeners.ts";

const project = useInstalledPackage();

const workerOf = (entry, body) => `
import * as kafka from "${entry}";
import { runContract } from "./contract.mjs";
export default {
  async fetch(request) {
    const job = await request.json();
    try { return Response.json(await (${body})); }
    catch ({ code, message }) { return Response.json({ code, message }); }
  },
};`;

/** Bundles with Wrangler's conditions, and gives a function that posts to the worker. Its sockets reach loopback alone. */
async function startWorker(
  source,
  { flags = [], ca = secured.certificates.ca, bindings = {} } = {},
) {
  const [name, address] = [uniqueName("worker"), await deadAddress()];
  const texts = Object.entries(bindings).map(
    ([key, text]) => `(name = "${key}", text = ${JSON.stringify(text)})`,
  );
  await writeFiles(project.path, {
    [`${name}.ts`]: source,
    [`${name}.capnp`]: `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (
        services = [
          (name = "main", worker = (modules = [(name = "w.js", esModule = embed "${name}.out.js")],
            compatibilityDate = "${flags.length > 0 ? "2026-12-01" : "2025-06-01"}",
            compatibilityFlags = ${JSON.stringify(flags)}, bindings = [${texts.join()}])),
          (name = "internet", network = (allow = ["127.0.0.1/32"],
            tlsOptions = (trustedCertificates = ${JSON.stringify(ca ? [ca] : [])}))) ],
        sockets = [(name = "http", address = "${address}", http = (), service = "main")] );`,
  });
  await build({
    entryPoints: [project.file(`${name}.ts`)],
    outfile: project.file(`${name}.out.js`),
    bundle: true,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", ...(flags.length > 0 ? ["node:*", "ws", "socks"] : [])],
  });
  const program = createRequire(join(await ensureFramework("workerd"), "any.js"))(
    "workerd",
  ).default;
  const child = spawn(program, ["serve", project.file(`${name}.capnp`)], { stdio: "inherit" });
  // It outlasts SIGTERM while a request is open.
  onTestFinished(() => child.kill("SIGKILL") && once(child, "exit"));
  const url = `http://${address}/`;
  await expect.poll(() => isListening(address)).toBe(true);
  return (body) =>
    fetch(url, { method: "POST", body: JSON.stringify(body) }).then((response) => response.json());
}

async function isListening(address) {
  const [host, port] = address.split(":");
  const socket = connectTcp(Number(port), host);
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

const overTls = {
  brokers: `SASL_SSL://${secured.addresses.SASL_SSL}`,
  sasl: { mechanism: "scram-sha-512", ...secured.user },
};

describe("a Worker", () => {
  it.each([
    ["TCP", async () => ({ brokers })],
    ["TLS with SCRAM", async () => overTls],
    ["a bridge", async () => ({ bridge: (await bridgeTo()).url })],
  ])("fulfils the contract over %s, but for writing zstd", async (_, connectionOf) => {
    const post = await startWorker(workerOf("isokafka", "runContract(kafka, job)"));
    const codecs = ["none", "gzip", "snappy", "lz4"];

    expect(await post({ connection: await connectionOf(), name: uniqueName(), codecs })).toEqual({
      ...fulfilled,
      committed: 1200,
    });
  });

  it("reads zstd, and says why it cannot write it", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1 });
    await write(client, topic, ["z".repeat(5000)], { compression: "zstd" });
    const echo = `(async (client) => {
      for await (const { value } of kafka.createReader(client, { topics: job.topic, from: "earliest", value: kafka.text })) {
        await kafka.createProducer(client).send({ topic: job.topic, value: String(value.length) });
        return kafka.createProducer(client, { compression: "zstd" }).send({ topic: job.topic, value });
      }
    })(kafka.createClient({ brokers: job.brokers }))`;
    const post = await startWorker(workerOf("isokafka", echo));

    expect((await post({ topic, brokers })).message).toMatch(/zstd needs WebAssembly/);
    expect((await readValues(client, topic))[1]).toBe("5000");
  });

  it("refuses a broker whose certificate it does not trust", async () => {
    const post = await startWorker(workerOf("isokafka", "runContract(kafka, job)"), { ca: null });
    const connection = { ...overTls, retry: { attempts: 1 } };

    expect((await post({ connection, name: uniqueName() })).code).toMatch(/^CONNECTION_/);
  });

  it("fulfils the whole contract with isokafka/node under nodejs_compat", async () => {
    const post = await startWorker(workerOf("isokafka/node", "runContract(kafka, job)"), {
      flags: ["nodejs_compat"],
    });

    expect(await post({ connection: { brokers }, name: uniqueName() })).toEqual(fulfilled);
  });

  it("runs the manual's example for requests in turn and at once", async () => {
    const client = connect();
    const topic = await createTopic(client, { partitions: 1 });
    const { "worker.ts": example } = await filesInManual("docs/runtimes.md");
    const post = await startWorker(example.replace('"clicks"', `"${topic}"`), {
      bindings: {
        BROKERS: overTls.brokers,
        USERNAME: secured.user.username,
        PASSWORD: secured.user.password,
      },
    });

    expect(await post(0)).toEqual({
      topic,
      partition: 0,
      offset: "0",
      timestamp: expect.any(Number),
    });
    await Promise.all([1, 2, 3].map(post));
    expect((await readValues(client, topic)).sort(byText)).toEqual(["0", "1", "2", "3"]);
  });
});
