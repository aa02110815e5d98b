import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { kafkaBridge } from "isokafka/vite";
import { build, createServer } from "vite";
import { describe, expect, it, onTestFinished } from "vitest";
import { checkout, emptyFolder } from "../support/child.ts";
import { brokers, connect, createTopic, write } from "../support/kafka.ts";
import { launchChromium } from "../support/page.ts";
import { knock } from "./knock.ts";
import { reservePort } from "./programs.ts";

async function application(script, options = {}) {
  const folder = await emptyFolder();
  onTestFinished(() => folder[Symbol.asyncDispose]());
  await writeFile(
    join(folder.path, "index.html"),
    '<!doctype html><script type="module" src="/main.js"></script>',
  );
  await writeFile(join(folder.path, "main.js"), script);
  return {
    configFile: false,
    root: folder.path,
    logLevel: "silent",
    resolve: { alias: { isokafka: join(checkout, "packages/browser/src/index.ts") } },
    optimizeDeps: { noDiscovery: true },
    plugins: [kafkaBridge({ brokers, ...options })],
  };
}

describe("the Vite plugin", () => {
  it("lets the dev server's pages in with a token that it makes, across a restart", async () => {
    const direct = connect();
    const topic = await createTopic(direct, { partitions: 1 });
    await write(direct, topic, ["from Kafka"]);
    const config = await application(`
      import { createClient, createReader, text } from "isokafka";
      const client = createClient({ bridge: import.meta.env.ISOKAFKA_BRIDGE });
      for await (const { value } of createReader(client, { topics: ["${topic}"], from: "earliest", value: text }))
        document.title = value;
    `);
    const port = await reservePort();
    const server = await createServer({
      ...config,
      server: { host: "127.0.0.1", port, hmr: false, fs: { allow: [config.root, checkout] } },
    });
    onTestFinished(() => server.close());
    const [browser] = await Promise.all([launchChromium(), server.listen()]);
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${port}`);

    await expect.poll(() => page.title()).toBe("from Kafka");
    expect(await knock(`ws://127.0.0.1:${port}/kafka`)).toMatch(/^4401/);
    await server.restart();
    await write(direct, topic, ["after a restart"]);
    await expect.poll(() => page.title()).toBe("after a restart");
  });

  it("gives a build the path, and never the token", async () => {
    const config = await application("console.log(import.meta.env.ISOKAFKA_BRIDGE);", {
      token: "hunter2",
      path: "/relay",
    });
    const { output } = await build({ ...config, build: { write: false } });

    expect(output[0].code).toContain("/relay");
    expect(JSON.stringify(output.map(({ code, source }) => code ?? source))).not.toContain(
      "hunter2",
    );
  });

  it("checks its options at once", () => {
    expect(() => kafkaBridge({ broker: brokers })).toThrow('Did you mean "brokers"');
  });
});
