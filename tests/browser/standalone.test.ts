import { cp, readFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { useInstalledPackage } from "../package/installed.ts";
import { checkout } from "../support/child.ts";
import { connect, readValues, secured } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { useBrowser } from "../support/page.ts";
import { folderWith, keyedTopic, markup, pointedAt, serveFolder } from "./site-support.ts";

const project = useInstalledPackage();
const visit = useBrowser();

describe("the standalone build", () => {
  it("logs in, writes and reads every codec when another origin serves it", async () => {
    const { topic } = await keyedTopic();
    const installed = project.file("node_modules/isokafka");
    const { unpkg, jsdelivr } = JSON.parse(await readFile(join(installed, "package.json"), "utf8"));
    expect(jsdelivr).toBe(unpkg);
    const cdn = await serveFolder(installed, { "Access-Control-Allow-Origin": "*" });
    const site = await folderWith({
      "index.html": `<!doctype html><script type="module">import * as kafka from "${new URL(unpkg, cdn)}"; globalThis.kafka = kafka;</script>`,
    });
    const page = await visit(await serveFolder(site));
    const bridge = await bridgeTo({ brokers: secured.addresses.SASL_PLAINTEXT });
    const connection = {
      bridge: bridge.url,
      sasl: { mechanism: "scram-sha-256", ...secured.user },
    };
    const codecs = ["gzip", "zstd", "snappy", "lz4"];

    const read = await page.evaluate(
      async ([connection, topic, codecs]) => {
        const client = kafka.createClient(connection);
        for (const compression of codecs) {
          const producer = kafka.createProducer(client, { compression });
          await producer.send({ topic, value: compression.repeat(10_000) });
        }
        const options = { topics: topic, from: "earliest", until: "end", value: kafka.text };
        const values = [];
        for await (const { value } of kafka.createReader(client, options)) values.push(value);
        await client.close();
        return values;
      },
      [connection, topic, codecs],
    );

    const written = codecs.map((name) => name.repeat(10_000));
    expect(read).toEqual(written);
    expect(await readValues(connect(), topic)).toEqual(written);
    // Any one of the values is larger than this unless it was compressed.
    const [, bytes] = /direction="from_caller"} (\d+)/.exec(bridge.metrics());
    expect(Number(bytes)).toBeLessThan(30_000);
    expect(page.seen.consoleErrors).toEqual([]);
  });

  it("runs the example with no bundler from a copy of its folder", async () => {
    const { topic, put } = await keyedTopic({ ACME: { name: "Acme", price: 1 } });
    const example = await readFile(join(checkout, "examples/no-bundler/index.html"), "utf8");
    const site = await folderWith({ "index.html": pointedAt(example, await bridgeTo(), topic) });
    await cp(project.file("node_modules/isokafka/dist/standalone"), join(site, "isokafka"), {
      recursive: true,
    });
    const page = await visit(await serveFolder(site));
    const cells = () => page.locator("td").allTextContents();

    await expect.poll(cells).toEqual(["ACME", "Acme", "1"]);
    await put({
      ACME: null,
      [markup]: { name: markup, price: 2 },
      BEAN: { name: "Bean", price: 3 },
    });
    await expect.poll(cells).toEqual([markup, markup, "2", "BEAN", "Bean", "3"]);
    expect(await page.textContent("#status")).toBe("2 symbols");
  });
});
