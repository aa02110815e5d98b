import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { bundlers } from "../package/contract-page.ts";
import { checkout } from "../support/child.ts";
import { connect, createTopic, secured, uniqueName, write } from "../support/kafka.ts";
import { bridgeTo, listen } from "../support/listeners.ts";
import { launchChromium } from "../support/page.ts";

let browser;
let folder;
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "isokafka-chunks-"));
  const entry = join(folder, "page.js");
  const source = JSON.stringify(join(checkout, "packages/browser/src/index.ts"));
  await writeFile(entry, `import * as kafka from ${source}; globalThis.kafka = kafka;`);
  [browser] = await Promise.all([
    launchChromium(),
    bundlers.vite(folder, entry, join(folder, "dist")),
  ]);
});
afterAll(async () => {
  await browser?.close();
  await rm(folder, { recursive: true, force: true });
});

/** Once the page has started, its server answers 503 for each script that `refuses` takes. */
async function openPage(refuses) {
  let hasStarted = false;
  async function respond({ url }, response) {
    if (!url.endsWith(".js")) {
      response.setHeader("Content-Type", "text/html");
      return response.end('<!doctype html><script type="module" src="/main.js"></script>');
    }
    if (hasStarted && refuses(basename(url))) return response.writeHead(503).end();
    response.setHeader("Content-Type", "text/javascript; charset=utf-8");
    return response.end(await readFile(join(folder, "dist", basename(url))));
  }
  const { address } = await listen(createServer((...exchange) => void respond(...exchange)));
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(`http://${address}/`);
  hasStarted = true;
  return page;
}

it("a page does all its work though every chunk fails to load at first", async () => {
  const asked = new Map();
  // A chunk may be asked for twice in one load: by Vite's preload, and then by the import.
  const page = await openPage((name) => asked.set(name, (asked.get(name) ?? 0) + 1).get(name) <= 2);
  const bridge = await bridgeTo({ brokers: secured.addresses.SASL_PLAINTEXT });
  const options = {
    bridge: bridge.url,
    sasl: { mechanism: "scram-sha-256", ...secured.user },
    brokerVersion: "4.4",
    retry: { backoffMs: 2, maxBackoffMs: 10 },
  };

  const result = await page.evaluate(
    async ([given, topic]) => {
      const client = kafka.createClient(given);
      await kafka.createAdmin(client).createTopics([{ name: topic, partitions: 1 }]);
      for (const compression of ["gzip", "snappy", "lz4", "zstd"])
        await kafka.createProducer(client, { compression }).send({ topic, value: compression });
      const settings = { topics: topic, from: "earliest", value: kafka.text };
      const reader = kafka.createReader(client, settings);
      await kafka
        .createProducer(client, { transactionalId: topic })
        .transaction((transaction) => transaction.send({ topic, value: "committed" }));
      const values = [];
      for await (const { value } of reader) if (values.push(value) === 5) break;
      const lags = await reader.lag();

      // Starting past the end takes the code that deals with gaps.
      const from = [{ topic, partition: 0, offset: 1000n }];
      const lost = kafka.createReader(client, { ...settings, from, outOfRange: "earliest" });
      const { value: first } = await lost.records().next();
      const { code } = await client.request({}, {}).catch((error) => error);
      await client.close();
      return { values, lags: lags.length, first: first.value, code };
    },
    [options, uniqueName()],
  );

  expect(result).toEqual({
    values: ["gzip", "snappy", "lz4", "zstd", "committed"],
    lags: 1,
    first: "gzip",
    code: "INVALID_OPTION",
  });
  const retried = [...asked].filter(([, times]) => times > 2).join();
  for (const chunk of "releases authenticate scram create-topics compressor decompressor transactions lag gaps raw-request".split(
    " ",
  ))
    expect(retried).toContain(`${chunk}-`);
});

it("a chunk that stays away is a retriable error, and works once it is back", async () => {
  let isAway = true;
  const page = await openPage(() => isAway);
  await page.exposeFunction("bringBack", () => void (isAway = false));
  const topic = await createTopic(connect(), { partitions: 1 });
  await write(connect(), topic, ["a"], { compression: "lz4" });

  const result = await page.evaluate(
    async ([bridge, name]) => {
      const client = kafka.createClient({ bridge, timeouts: { firstContactMs: 200 } });
      const transactional = kafka.createProducer(client, { transactionalId: name });
      const compressing = kafka.createProducer(client, { compression: "snappy" });
      const calls = [
        () => kafka.createAdmin(client).listTopics(),
        () => transactional.transaction(() => {}),
        () => compressing.send({ topic: name, value: "b" }),
      ];
      const outcomes = () =>
        Promise.all(
          calls.map((call) =>
            call().then(
              () => "done",
              ({ code, retriable, message }) => `${code} ${retriable} ${message}`,
            ),
          ),
        );
      const away = await outcomes();
      const reading = kafka.createReader(client, { topics: name, from: "earliest" }).records();
      const read = await reading.next().catch(({ message }) => message);
      const aborted = await kafka
        .createAdmin(client)
        .listGroups({ signal: AbortSignal.timeout(1) })
        .catch(({ code }) => code);
      await bringBack();
      return { away, read, aborted, back: await outcomes() };
    },
    [(await bridgeTo()).url, topic],
  );

  const failure = expect.stringMatching(/^INTERNAL_ERROR true Could not load a script: .*\.js/);
  expect(result).toEqual({
    away: [failure, failure, failure],
    read: expect.stringContaining("Could not load a script"),
    aborted: "ABORTED",
    back: ["done", "done", "done"],
  });
});
