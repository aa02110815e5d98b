// How long the console takes to search a million records: npm run bench:console-search

import { createAdmin, createClient, createProducer, type Client } from "isokafka/node";
import { chromium } from "playwright-core";
import { startKafka } from "../../../tools/kafka/cluster.ts";
import { findChromium } from "../../../tools/setup/chromium.ts";
import { startDemo } from "../server/start-demo.ts";

const topic = "orders";
const count = 1_000_000;
const searches = ["needle", "city=Needleton", "total>999990", "header.source=none"];

async function fill(client: Client): Promise<void> {
  await createAdmin(client).createTopics([{ name: topic, partitions: 6 }]);
  const producer = createProducer(client);
  for (let first = 0; first < count; first += 10_000) {
    const records = Array.from({ length: 10_000 }, (_, index) => {
      const total = first + index;
      const start = `{"total":${total},"city":"${total % 100_000 ? "Oslo" : "Needleton"}","note":"`;
      return {
        topic,
        key: `order-${total}`,
        value: `${start.padEnd(298, "a flat white and a bagel, ")}"}`,
      };
    });
    await producer.sendMany(records);
  }
}

await using kafka = await startKafka({ tuning: "benchmark" });
await using client = createClient({ brokers: kafka.brokers });
await using browser = await chromium.launch({ executablePath: findChromium() });
await fill(client);
const demo = await startDemo({ brokers: kafka.brokers, port: 0, feed: false });
try {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  await page.goto(demo.url.replace("/#", `/?topic=${topic}#`));
  await page.getByText("50 in view").waitFor();
  await page.evaluate(`new PerformanceObserver((list) => {
    for (const { duration } of list.getEntries()) globalThis.longest = Math.max(longest, duration);
  }).observe({ type: "longtask" })`);
  const box = page.getByLabel("Search records");
  for (const search of searches) {
    const seconds: number[] = [];
    await page.evaluate("globalThis.longest = 0");
    for (let round = 0; round < 3; round++) {
      await box.fill(search + " ".repeat(round));
      const start = performance.now();
      await box.press("Enter");
      for (const state of ["Searching", "Live"])
        await page.waitForFunction(
          `document.querySelector(".counts span").textContent === "${state}"`,
          null,
          { polling: 20 },
        );
      seconds.push((performance.now() - start) / 1000);
    }
    const counts = (await page.locator(".counts span").allTextContents()).slice(1).join(", ");
    const longest = await page.evaluate<number>("longest");
    console.log(
      `${search}: ${seconds.map((each) => each.toFixed(1)).join(", ")} s; ${counts}; longest task ${longest || "under 50"} ms`,
    );
  }
} finally {
  await demo.close();
}
