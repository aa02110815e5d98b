// Chromium is started directly: with Playwright attached, WebSockets run at a fifth of their speed.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { temporaryFolder, tether } from "../../tools/kafka/leftovers.ts";
import { findChromium } from "../../tools/setup/chromium.ts";
import { packageUrl } from "../built-package.ts";
import type { Measurement } from "./job.ts";

async function bundle(): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("page-script.ts", import.meta.url))],
    // Not the benchmark's own settings, which would lead to the source rather than the built package.
    tsconfigRaw: {},
    bundle: true,
    format: "esm",
    write: false,
  });
  return outputFiles[0]!.text;
}

/** Shows `url` until `work` settles. */
export async function whileShowing<T>(url: string, work: Promise<T>): Promise<T> {
  const profile = temporaryFolder(join(tmpdir(), "isokafka-chromium-"));
  const flags = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    // So that a page can measure its live heap.
    "--enable-precise-memory-info",
    "--js-flags=--expose-gc",
    `--user-data-dir=${profile.path}`,
    ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
  ];
  const browser = spawn(findChromium()!, [...flags, url], { stdio: "ignore" });
  const ended = once(browser, "exit");
  try {
    return await Promise.race([
      work,
      ended.then(() => Promise.reject(new Error("Chromium ended."))),
    ]);
  } finally {
    browser.kill();
    await ended;
    await profile.remove();
  }
}

/** The command, as users run it. */
async function startBridge(node: string, broker: string, signal: AbortSignal) {
  const command = fileURLToPath(new URL("cli.js", packageUrl));
  const args = [command, "bridge", "--brokers", broker, "--port", "0"];
  const child = tether(() => spawn(node, args, { stdio: ["ignore", "pipe", "ignore"] }));
  const [line] = await once(child.stdout, "data", { signal });
  return { url: /ws:\S+/.exec(String(line))![0], [Symbol.dispose]: () => void child.kill() };
}

export async function readInPage(
  node: string,
  broker: string,
  topic: string,
  sends: number,
  signal: AbortSignal,
): Promise<Measurement> {
  const script = await bundle();
  const limit = AbortSignal.any([signal, AbortSignal.timeout(120_000)]);
  using bridge = await startBridge(node, broker, limit);
  const server = createServer((request, response) => {
    const isScript = request.url === "/script.js";
    if (request.method === "POST") void text(request).then((body) => server.emit("result", body));
    response.setHeader("content-type", isScript ? "text/javascript" : "text/html");
    response.end(isScript ? script : '<script type="module" src="/script.js"></script>');
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    const query = new URLSearchParams({ bridge: bridge.url, topic, sends: String(sends) });
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/?${query.toString()}`;
    const [body] = await whileShowing(url, once(server, "result", { signal: limit }));
    const result = JSON.parse(body as string) as Measurement | string;
    if (typeof result === "string") throw new Error(`The page failed: ${result}`);
    return result;
  } finally {
    server.close();
  }
}
