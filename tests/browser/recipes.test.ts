import { join } from "node:path";
import { expect, it } from "vitest";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { checkout } from "../support/child.ts";
import { filesInManual } from "../support/files.ts";
import { bridgeTo } from "../support/listeners.ts";
import { useBrowser } from "../support/page.ts";
import {
  folderWith,
  importFrom,
  keyedTopic,
  linkPackages,
  markup,
  packagesIn,
  pointedAt,
  serveFolder,
  subscriptionsAt,
} from "./site-support.ts";

const visit = useBrowser();

const recipes = [
  {
    name: "vue",
    plugin: async (tools) => (await importFrom(tools, "@vitejs/plugin-vue")).default(),
    main: `
      import { createApp } from "vue";
      import Prices from "./Prices.vue";
      const app = createApp(Prices);
      app.mount("#root");
      globalThis.unmount = () => app.unmount();
    `,
  },
  {
    name: "svelte",
    plugin: async (tools) =>
      (await importFrom(tools, "@sveltejs/vite-plugin-svelte")).svelte({ configFile: false }),
    main: `
      import { mount, unmount } from "svelte";
      import Prices from "./Prices.svelte";
      const app = mount(Prices, { target: document.querySelector("#root") });
      globalThis.unmount = () => unmount(app);
    `,
  },
];

it.each(recipes)(
  "the manual's recipe for $name follows a table until it unmounts",
  async ({ name, plugin, main }) => {
    const { topic, put } = await keyedTopic({ ACME: { price: 1 }, BEAN: { price: 2 } });
    const bridge = await bridgeTo();
    const manual = await filesInManual("docs/react.md");
    const root = await folderWith({
      "index.html":
        '<!doctype html><meta charset="utf-8"><div id="root"></div><script type="module" src="/main.js"></script>',
      "main.js": main,
      "kafka.ts": pointedAt(manual["kafka.ts"], bridge, topic),
      [`Prices.${name}`]: pointedAt(manual[`Prices.${name}`], bridge, topic),
    });
    const tools = await ensureFramework("vite");
    await linkPackages(root, { isokafka: checkout, ...packagesIn(tools, [name]) });
    const { build } = await importFrom(tools, "vite");
    await build({ configFile: false, root, logLevel: "error", plugins: [await plugin(tools)] });

    const page = await visit(await serveFolder(join(root, "dist")));
    const rows = () => page.locator("li").allTextContents();
    await expect.poll(rows).toEqual(["ACME: 1", "BEAN: 2"]);
    await put({ ACME: { price: 3 }, BEAN: null, [markup]: { price: 4 } });
    await expect.poll(rows).toEqual(["ACME: 3", `${markup}: 4`]);
    expect(subscriptionsAt(bridge)).toBe(1);

    await page.evaluate(() => unmount());
    await expect.poll(() => subscriptionsAt(bridge)).toBe(0);
    expect(page.seen.consoleErrors).toEqual([]);
  },
);
