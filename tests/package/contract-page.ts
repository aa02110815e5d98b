import { readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import { json } from "node:stream/consumers";
import { build as buildWithEsbuild } from "esbuild";
import { build as buildWithVite } from "vite";
import webpack from "webpack";
import { secured, uniqueName } from "../support/kafka.ts";
import { bridgeTo, listen } from "../support/listeners.ts";

/** Each writes main.js, and whatever that loads, to `output`. Nothing is set but where the files go. */
export const bundlers = {
  vite: (root, entry, outDir) =>
    buildWithVite({
      configFile: false,
      root,
      logLevel: "error",
      build: {
        outDir,
        assetsDir: "",
        rolldownOptions: { input: entry, output: { entryFileNames: "main.js" } },
      },
    }),
  esbuild: (_, entry, output) =>
    buildWithEsbuild({
      entryPoints: [entry],
      bundle: true,
      outfile: join(output, "main.js"),
      logLevel: "error",
    }),
  webpack: (context, entry, path) =>
    new Promise((resolve, reject) => {
      // Minifying would take longer than all the rest, and is shown elsewhere.
      const settings = {
        context,
        entry,
        output: { path, publicPath: "/" },
        mode: "production",
        optimization: { minimize: false },
        performance: false,
      };
      webpack(settings, (error, stats) =>
        error || stats.hasErrors() || stats.hasWarnings()
          ? reject(error ?? new Error(stats.toString()))
          : resolve(),
      );
    }),
};

const page = `
import * as kafka from "isokafka";
import { runContract } from "./contract.mjs";
globalThis.kafka = kafka;
globalThis.runContract = runContract;
if (!location.search) {
  fetch("/job")
    .then(async (reply) => runContract(kafka, await reply.json()))
    .catch((error) => ({ failure: String(error) }))
    .then((result) => fetch("/result", { method: "POST", body: JSON.stringify(result) }));
}`;

/** Serves a page that runs the contract and reports back. It logs in with SCRAM, over the bridge's TLS to the broker. */
export async function serveContractPage(project, bundler) {
  const output = project.file(`${bundler}-${uniqueName()}`);
  await writeFile(project.file("page.js"), page);
  await bundlers[bundler](project.path, project.file("page.js"), output);
  const bridge = await bridgeTo({
    brokers: secured.addresses.SASL_SSL,
    tls: { ca: secured.certificates.ca },
  });
  const job = {
    connection: { bridge: bridge.url, sasl: { mechanism: "scram-sha-512", ...secured.user } },
    name: uniqueName(),
  };

  let report;
  const result = new Promise((resolve) => (report = resolve));
  async function bodyFor(request, response) {
    if (request.url === "/job") return JSON.stringify(job);
    if (request.url === "/result") return report(await json(request));
    const isScript = request.url.endsWith(".js");
    response.setHeader(
      "Content-Type",
      `${isScript ? "text/javascript" : "text/html"}; charset=utf-8`,
    );
    return isScript
      ? readFile(join(output, basename(request.url)))
      : '<!doctype html><script type="module" src="/main.js"></script>';
  }
  const { address } = await listen(
    createServer(
      (request, response) => void bodyFor(request, response).then((body) => response.end(body)),
    ),
  );
  return { url: `http://${address}/`, result };
}
