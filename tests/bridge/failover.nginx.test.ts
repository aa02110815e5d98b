import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createProducer } from "isokafka";
import { expect, it } from "vitest";
import { makeCertificates } from "../../tools/kafka/certificates.ts";
import { checkout, emptyFolder } from "../support/child.ts";
import { brokers, connect, createTopic, numbered } from "../support/kafka.ts";
import { plainHttpHost, usePages } from "../support/page.ts";
import { bridgeProcess, launch, reservePort, samplesOf, untilListening } from "./programs.ts";

const openPage = usePages();

/** Runs the configuration that the documentation gives, with only its addresses and paths changed. */
async function startNginx(folder, bridges) {
  const manual = await readFile(join(checkout, "docs/deploying-the-bridge.md"), "utf8");
  const [port, { server }] = await Promise.all([reservePort(), makeCertificates()]);
  const site = /```nginx\n([^`]+)```/
    .exec(manual)[1]
    .replace(/:808([12]) /g, (_, which) => `:${bridges[which - 1].port} `)
    .replace("listen 443 ", `listen 127.0.0.1:${port} `)
    .replace(/\/etc\/ssl\/\S+(?=;)/g, "identity.pem");
  expect(site.match(/listen \S+/g)).toEqual([`listen 127.0.0.1:${port}`]);

  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  const around = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { access_log off; ${temporary.join(" ")} ${site} }`;
  await writeFile(join(folder, "identity.pem"), server.key + server.cert);
  await writeFile(join(folder, "nginx.conf"), around);
  await untilListening(port, launch("nginx", ["-p", folder, "-c", "nginx.conf", "-e", "stderr"]));
  return port;
}

async function bytesServedBy({ port }) {
  const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  return samplesOf(metrics)['bytes_total{direction="to_caller"}'];
}

it("a page tails through nginx with no gap or duplicate when its bridge is killed", async () => {
  await using folder = await emptyFolder();
  const page = await openPage({ host: plainHttpHost });
  const session = await page.context().newCDPSession(page);
  await session.send("Security.setIgnoreCertificateErrors", { ignore: true });
  const direct = connect();
  const topic = await createTopic(direct, { partitions: 1 });
  const flags = [
    "-b",
    brokers[0],
    "--origin",
    new URL(page.url()).origin,
    "--trusted-proxy",
    "127.0.0.1",
    "--read-only",
    "--topics",
    topic,
  ];
  const bridges = await Promise.all(
    [1, 2].map(() => bridgeProcess(flags, { ISOKAFKA_BRIDGE_TOKEN: "secret" })),
  );
  const url = `wss://${plainHttpHost}:${await startNginx(folder.path, bridges)}/kafka`;

  await page.evaluate(
    async ({ url, topic }) => {
      const client = kafka.createClient({ bridge: { url, token: "secret" } });
      const reader = kafka.createReader(client, { topics: [topic], value: kafka.text });
      await reader.ready();
      globalThis.seen = [];
      globalThis.losses = 0;
      client.on("disconnect", ({ error }) => error && globalThis.losses++);
      void (async () => {
        for await (const { value } of reader) seen.push(value);
      })();
    },
    { url, topic },
  );
  const producer = createProducer(direct);
  let sent = 0;
  async function feedUntilSeen(count) {
    while ((await page.evaluate(() => seen.length)) < count) {
      await producer.sendMany(numbered(20, sent).map((value) => ({ topic, value })));
      sent += 20;
    }
  }

  await feedUntilSeen(1000);
  const [first, second] = await Promise.all(bridges.map(bytesServedBy));
  const victim = bridges[first > second ? 0 : 1];
  const feeding = feedUntilSeen(sent + 1000);
  victim.child.kill("SIGKILL");
  await Promise.all([feeding, victim.exited]);

  await expect.poll(() => page.evaluate(() => seen)).toEqual(numbered(sent));
  expect(await page.evaluate(() => losses)).toBeGreaterThan(0);
});
