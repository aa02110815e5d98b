import { once } from "node:events";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";
import { build } from "vite";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { findChromium } from "../../tools/setup/chromium.ts";

/** A name that is not loopback to the browser, so its pages are not secure contexts. */
export const plainHttpHost = "app.isokafka.test";

/** The first byte of a `subscribe` frame: see docs/bridge-protocol.md. */
const subscribeFrame = 2;

export function launchChromium() {
  return chromium.launch({
    executablePath: findChromium(),
    args: [
      "--disable-quic",
      `--host-resolver-rules=MAP ${plainHttpHost} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost`,
    ],
  });
}

/** The browser entry point as a page's bundler would build it, by file name. */
export async function bundle() {
  const entry = fileURLToPath(new URL("../../packages/browser/src/index.ts", import.meta.url));
  const [{ output }] = await build({
    configFile: false,
    logLevel: "warn",
    build: {
      write: false,
      minify: true,
      lib: { entry, formats: ["es"], fileName: () => "isokafka.js" },
    },
  });
  return new Map(output.map(({ fileName, code }) => [`/${fileName}`, code]));
}

/** Gives a function that opens pages in which the package is the global `kafka`. */
export function usePages() {
  let browser;
  let files;
  const server = createServer((request, response) => {
    const url = new URL(request.url, "http://127.0.0.1");
    const script = files.get(url.pathname);
    const policy = url.searchParams.get("csp");
    response.setHeader("Content-Type", script ? "text/javascript" : "text/html");
    if (policy) response.setHeader("Content-Security-Policy", policy);
    response.end(
      script ??
        '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/expose.js"></script>',
    );
  });

  beforeAll(async () => {
    [browser, files] = await Promise.all([
      launchChromium(),
      bundle(),
      once(server.listen(0, "127.0.0.1"), "listening"),
    ]);
    files.set("/expose.js", 'import * as kafka from "/isokafka.js"; globalThis.kafka = kafka;');
  });
  afterAll(async () => {
    await browser?.close();
    server.close();
  });

  return async function openPage({ csp = "", host = "127.0.0.1" } = {}) {
    const page = await browser.newPage();
    closeAfterTest(page);
    await page.goto(`http://${host}:${server.address().port}/?csp=${encodeURIComponent(csp)}`);
    return page;
  };
}

/** Gives a function that opens a URL in a new page, whose uncaught errors fail the test. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  return async function visit(url) {
    const page = await browser.newPage();
    const seen = { subscribeFrames: 0, sockets: 0, consoleErrors: [] };
    page.on("console", (line) => line.type() === "error" && seen.consoleErrors.push(line.text()));
    page.on("websocket", (socket) => {
      seen.sockets++;
      socket.on(
        "framesent",
        ({ payload }) => payload[0] === subscribeFrame && seen.subscribeFrames++,
      );
    });
    closeAfterTest(page);
    await page.goto(url);
    return Object.assign(page, { seen });
  };
}

function closeAfterTest(page) {
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  onTestFinished(async () => {
    await page.close();
    if (errors.length > 0)
      throw new AggregateError(errors, `The page had uncaught errors: ${errors[0].message}`);
  });
}
