import { once } from "node:events";
import { copyFile, mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { extname, join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { temporaryFolder } from "../../tools/kafka/leftovers.ts";
import { whileShowing } from "../speed/page.ts";

const contentTypes: Record<string, string> = {
  ".html": "text/html",
  ".js": "text/javascript",
  ".wasm": "application/wasm",
};

export interface PageRun {
  /** What the page posted to `/report`. */
  report: string;
  /** The gzipped size of each file that Chromium asked for before that. */
  sizes: Map<string, number>;
}

/** A project that has the built package and React installed, under Vite's defaults. React is a file of its own. */
async function buildPage(root: string, script: URL): Promise<string> {
  await mkdir(join(root, "node_modules"));
  const checkout = fileURLToPath(new URL("../..", import.meta.url));
  await symlink(checkout, join(root, "node_modules/isokafka"));
  for (const name of ["react", "react-dom"])
    await symlink(join(checkout, "node_modules", name), join(root, "node_modules", name));
  await copyFile(script, join(root, "main.ts"));
  const html = '<!doctype html><script type="module" src="/main.ts"></script>';
  await writeFile(join(root, "index.html"), html);
  const { build } = await import("vite");
  const groups = [{ name: "react", test: /node_modules[\\/](react|react-dom|scheduler)[\\/]/ }];
  await build({
    root,
    configFile: false,
    logLevel: "error",
    build: { rolldownOptions: { output: { codeSplitting: { groups } } } },
  });
  return join(root, "dist");
}

async function show(folder: string, query: URLSearchParams, signal: AbortSignal): Promise<PageRun> {
  const sizes = new Map<string, number>();
  let hasReported = false;
  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { pathname } = new URL(request.url!, "http://localhost");
    if (pathname === "/report") {
      hasReported = true;
      server.emit("report", await text(request));
      return void response.end();
    }
    const isCounted = !hasReported;
    const name = pathname === "/" ? "index.html" : pathname.slice(1);
    const body = gzipSync(await readFile(join(folder, name)), { level: 9 });
    if (isCounted) sizes.set(name, body.length);
    response.writeHead(200, {
      "content-type": contentTypes[extname(name)] ?? "application/octet-stream",
      "content-encoding": "gzip",
    });
    response.end(body);
  }
  const server = createServer((request, response) => {
    answer(request, response).catch(() => response.writeHead(404).end());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  try {
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/?${query.toString()}`;
    const [report] = (await whileShowing(url, once(server, "report", { signal }))) as [string];
    return { report, sizes };
  } finally {
    server.close();
  }
}

/** Builds `script` as a user's page, and shows it in Chromium until it reports. `whenBuilt` is called in between. */
export async function runPage(
  script: URL,
  query: Record<string, string>,
  signal: AbortSignal,
  whenBuilt?: () => void,
): Promise<PageRun> {
  const project = temporaryFolder(join(tmpdir(), "isokafka-page-"));
  try {
    const folder = await buildPage(project.path, script);
    whenBuilt?.();
    return await show(folder, new URLSearchParams(query), signal);
  } finally {
    await project.remove();
  }
}
