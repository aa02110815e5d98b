import { once } from "node:events";
import { copyFile, mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { temporaryFolder } from "../../../tools/kafka/leftovers.ts";
import { whileShowing } from "../../speed/page.ts";
import { Audience } from "../audience.ts";
import { Viewer } from "../records.ts";
import { atMost, show, type Row } from "../row.ts";
import { needChromium } from "./chromium.ts";

const contentTypes: Record<string, string> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".wasm": "application/wasm",
};

/** A project that has the built package installed, under Vite's defaults. Gives the folder to serve. */
async function buildPage(root: string): Promise<string> {
  await mkdir(join(root, "node_modules"));
  const checkout = fileURLToPath(new URL("../../..", import.meta.url));
  await symlink(checkout, join(root, "node_modules/isokafka"));
  await copyFile(new URL("download-page.ts", import.meta.url), join(root, "main.ts"));
  const html = '<!doctype html><script type="module" src="/main.ts"></script>';
  await writeFile(join(root, "index.html"), html);
  const { build } = await import("vite");
  await build({ root, configFile: false, logLevel: "error" });
  return join(root, "dist");
}

/** The gzipped size of each file that Chromium asked for before it showed a record. */
async function downloadsOf(
  folder: string,
  query: URLSearchParams,
  signal: AbortSignal,
): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  let isShown = false;
  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { pathname } = new URL(request.url!, "http://localhost");
    if (pathname === "/shown") {
      isShown = true;
      server.emit("shown", await text(request));
      return void response.end();
    }
    const isCounted = !isShown;
    const name = pathname === "/" ? "index.html" : pathname.slice(1);
    const body = gzipSync(await readFile(join(folder, name)), { level: 9 });
    if (isCounted) sizes.set(name, body.length);
    const type = contentTypes[extname(name)] ?? "application/octet-stream";
    response.writeHead(200, { "content-type": type, "content-encoding": "gzip" }).end(body);
  }
  const server = createServer((request, response) => {
    answer(request, response).catch(() => response.writeHead(404).end());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/?${query.toString()}`;
    const [shown] = (await whileShowing(url, once(server, "shown", { signal }))) as [string];
    if (!/^\d/.test(shown)) throw new Error(`The page failed: ${shown}`);
    new Viewer(0).receive(shown);
    return sizes;
  } finally {
    server.close();
  }
}

export const download: Row = {
  name: "download",
  title: "What Chromium downloads to show a first record, built by Vite",
  limitMs: 30_000,
  prepare: needChromium,
  async *run(setting) {
    await needChromium(setting.signal);
    await using audience = await Audience.start(setting, "bridge");
    await audience.writer.write(1);
    const { url, topic } = audience.source;
    const project = temporaryFolder(join(tmpdir(), "isokafka-page-"));
    try {
      const query = new URLSearchParams({ bridge: url, topic });
      const sizes = await downloadsOf(await buildPage(project.path), query, setting.signal);
      for (const [name, bytes] of sizes) yield { what: name, measured: show(bytes / 1000, "kB") };
      const total = [...sizes.values()].reduce((sum, bytes) => sum + bytes, 0);
      yield atMost(`All ${sizes.size} files, each gzipped alone`, total / 1000, 15, "kB");
    } finally {
      await project.remove();
    }
  },
};
