import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { bundle, launchChromium } from "../../support/page.ts";

const script = (bridge, topic) => `
  import "/census.mjs";
  import { createClient, createReader, text } from "/isokafka.js";
  globalThis.read = [];
  const client = createClient({ bridge: "${bridge}", timeouts: { requestMs: 3000, connectMs: 3000 } });
  const onGap = (gap) => reportError(new Error("a gap: " + gap.reason));
  for await (const { partition, offset, value } of createReader(client, { topics: "${topic}", from: "earliest", value: text, onGap })) {
    read.push({ partition, offset: Number(offset), value });
  }`;

/** Reads a topic in Chromium. Records are taken out of the page as they come, so that its heap is the client's. */
export async function startPageReader(bridge, topic, errors) {
  const files = await bundle();
  files.set("/census.mjs", await readFile(new URL("census.mjs", import.meta.url), "utf8"));
  const server = createServer(({ url }, response) => {
    response.setHeader("Content-Type", files.has(url) ? "text/javascript" : "text/html");
    response.end(files.get(url) ?? `<script type="module">${script(bridge, topic)}</script>`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const browser = await launchChromium();
  const page = await browser.newPage();
  page.on("pageerror", (error) => errors.push(`the page failed: ${error.message}`));
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
  const devTools = await page.context().newCDPSession(page);

  const [read, levels] = [[], []];
  const stopping = new AbortController();
  async function watch() {
    for (; !stopping.signal.aborted; await sleep(5000)) {
      for (const record of await page.evaluate("read.splice(0)")) read.push(record);
      await devTools.send("HeapProfiler.collectGarbage");
      const { usedSize } = await devTools.send("Runtime.getHeapUsage");
      levels.push({ heapKilobytes: usedSize >> 10, ...(await page.evaluate("census()")) });
    }
  }
  const watching = watch().catch((error) => errors.push(`the page was lost: ${error.message}`));

  async function stop() {
    stopping.abort();
    await watching;
    await browser.close();
    server.close();
  }
  return { read, levels, stop };
}
