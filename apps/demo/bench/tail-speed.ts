// How the console's tail feels at 50,000 records a second: npm run bench:console

import { setTimeout as sleep } from "node:timers/promises";
import { createAdmin, createClient, createProducer } from "isokafka/node";
import { chromium, type Page } from "playwright-core";
import { startKafka } from "../../../tools/kafka/cluster.ts";
import { findChromium } from "../../../tools/setup/chromium.ts";
import { startDemo } from "../server/start-demo.ts";

const topic = "firehose";
const recordsPerSecond = 50_000;
const warmUpMs = 8000;
const measuredMs = 20_000;
let written = 0;

/** Keeps to the rate on average, catching up after any stall. */
async function feed(brokers: string[], signal: AbortSignal): Promise<void> {
  const client = createClient({ brokers });
  const producer = createProducer(client);
  const note = "x".repeat(70);
  const startedAt = performance.now();
  for (let sent = 0; !signal.aborted; await sleep(20)) {
    const due = Math.floor(((performance.now() - startedAt) / 1000) * recordsPerSecond);
    const records = Array.from({ length: Math.min(due - sent, 20_000) }, () => ({
      topic,
      key: `key-${++sent}`,
      value: `{"id":${1e9 + sent},"note":"${note}"}`,
    }));
    if (records.length > 0) await producer.sendMany(records);
    written = sent;
  }
  await client.close();
}

function spread(times: number[]): string {
  const sorted = times.toSorted((left, right) => left - right);
  const at = (share: number): string => sorted[Math.floor((sorted.length - 1) * share)]!.toFixed(0);
  return `median ${at(0.5)} ms, 99th percentile ${at(0.99)} ms, worst ${at(1)} ms`;
}

async function recordsTaken(page: Page): Promise<number> {
  const counts = (await page.locator(".counts span").allTextContents()).join(" ");
  const figures = counts.match(/[\d,]+/g) ?? [];
  return figures.reduce((sum, figure) => sum + Number(figure.replaceAll(",", "")), 0);
}

async function measure(page: Page): Promise<void> {
  // As text, because tsx adds calls to a function's source that the page could not resolve.
  await page.evaluate(`{
    globalThis.measured = { frames: [], keys: [] };
    let last = performance.now();
    const onFrame = () => {
      measured.frames.push(performance.now() - last);
      last = performance.now();
      requestAnimationFrame(onFrame);
    };
    requestAnimationFrame(onFrame);
    addEventListener("keydown", ({ timeStamp }) =>
      requestAnimationFrame(() => setTimeout(() => measured.keys.push(performance.now() - timeStamp))),
    );
  }`);
  const devTools = await page.context().newCDPSession(page);
  // Processor time, so that waiting for a core does not count as work.
  await devTools.send("Performance.enable", { timeDomain: "threadTicks" });
  const before = { taken: await recordsTaken(page), written };
  const startedAt = performance.now();
  const perSecond = (count: number): number =>
    Math.round((count * 1000) / (performance.now() - startedAt));
  await page.getByRole("grid").focus();
  while (performance.now() - startedAt < measuredMs) {
    // This opens the newest record and goes on following, so every row and the detail are redrawn.
    await page.keyboard.press("End");
    await sleep(200);
  }
  const { metrics } = await devTools.send("Performance.getMetrics");
  const busyMs = metrics.find(({ name }) => name === "TaskDuration")!.value * 1000;
  const busyShare = busyMs / (performance.now() - startedAt);
  console.log(`Records written:  ${perSecond(written - before.written)} a second`);
  console.log(`Records taken in: ${perSecond((await recordsTaken(page)) - before.taken)} a second`);
  const { frames, keys } = await page.evaluate<{ frames: number[]; keys: number[] }>("measured");
  console.log(`Main thread busy: ${Math.round(busyShare * 100)}%`);
  console.log(`Between frames:   ${spread(frames)}`);
  console.log(`Key to paint:     ${spread(keys)}`);
}

const kafka = await startKafka({ tuning: "benchmark" });
const browser = await chromium.launch({ executablePath: findChromium() });
const demo = await startDemo({ brokers: kafka.brokers, port: 0, feed: false });
const stopFeed = new AbortController();
try {
  const client = createClient({ brokers: kafka.brokers });
  await createAdmin(client).createTopics([{ name: topic, partitions: 6 }]);
  await client.close();
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  await page.goto(demo.url.replace("/#", `/?topic=${topic}&from=latest#`));
  await page.getByText("This topic is empty").waitFor();
  const watch = async (): Promise<void> => {
    await sleep(warmUpMs);
    await measure(page);
    stopFeed.abort();
  };
  await Promise.all([feed(kafka.brokers, stopFeed.signal), watch()]);
} finally {
  stopFeed.abort();
  await Promise.all([browser.close(), demo.close()]);
  await kafka.stop();
}
