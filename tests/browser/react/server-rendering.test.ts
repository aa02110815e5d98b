import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { run } from "../../support/child.ts";
import { bridgeTo, listen } from "../../support/listeners.ts";
import { useBrowser } from "../../support/page.ts";
import { folderWith, keyedTopic, serveFolder } from "../site-support.ts";
import { bundleWith, libraries } from "./libraries.ts";

const visit = useBrowser();

describe.each(libraries)("in $name", (library) => {
  it("Node renders the hooks with no socket, and a page hydrates that with no mismatch", async () => {
    const { topic } = await keyedTopic({ a: 7 });
    const { address, sockets } = await listen();
    const server = await folderWith({
      "render.cjs": await bundleWith(library, "render.js", "node"),
    });
    const html = await run(process.execPath, [
      join(server, "render.cjs"),
      `ws://${address}`,
      topic,
    ]);
    expect(html).toBe("<p>idle false 0 0 false</p>");
    expect(sockets).toEqual([]);

    const site = await folderWith({
      "index.html": `<!doctype html><meta charset="utf-8"><div id="early">${html}</div><div id="late">${html}</div><script src="page.js"></script>`,
      "page.js": await bundleWith(library, "hydrate.js"),
    });
    const bridge = await bridgeTo();
    const page = await visit(await serveFolder(site));
    // The second is hydrated when its stores are full already, as a part of a page that streams in is.
    for (const id of ["early", "late"]) {
      await page.evaluate((given) => hydrate(...given), [id, bridge.url, topic]);
      await expect.poll(() => page.textContent(`#${id}`)).toBe("live true 7 1 false");
      expect(await page.$eval(`#${id} p`, (node) => node.isFromServer)).toBe(true);
    }
    expect(page.seen).toMatchObject({ consoleErrors: [], subscribeFrames: 2 });
  });
});
