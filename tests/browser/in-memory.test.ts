import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { expect, it, onTestFinished } from "vitest";
import { launchChromium } from "../support/page.ts";

const script = `
  import { createClient, createConsumer, createProducer, text } from "./packages/browser/src/index.ts";
  import { createTestCluster } from "./packages/testing/src/browser.ts";

  globalThis.run = async () => {
    const cluster = createTestCluster({ brokers: 3, topics: { orders: 1 } });
    const client = createClient({ transport: cluster.transport });
    const producer = createProducer(client, { compression: "lz4", transactionalId: "page" });
    const send = (value) => producer.transaction((transaction) => transaction.send({ topic: "orders", value }));
    await send("before");
    cluster.stopBroker(cluster.leaderOf({ topic: "orders", partition: 0 }));
    await send("after");

    const values = [];
    for await (const { value } of createConsumer(client, { group: "page", topics: ["orders"], value: text })) {
      if (values.push(value) === 2) break;
    }
    const listening = await cluster.listen().catch((error) => error.code);
    await client.close();
    await cluster.close();
    return { values, listening };
  };`;

it("the in-memory cluster runs in a page that has no network", async () => {
  // For a browser, esbuild fails on any import of Node's modules.
  const { outputFiles } = await build({
    stdin: { contents: script, resolveDir: fileURLToPath(new URL("../..", import.meta.url)) },
    bundle: true,
    write: false,
    platform: "browser",
  });
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const traffic = [];
  page.on("request", (request) => traffic.push(request.url()));
  page.on("websocket", (socket) => traffic.push(socket.url()));
  await page.addScriptTag({ content: outputFiles[0].text });

  expect(await page.evaluate("run()")).toEqual({
    values: ["before", "after"],
    listening: "UNSUPPORTED_FEATURE",
  });
  expect(traffic).toEqual([]);
});
