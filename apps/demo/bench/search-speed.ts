// How long the console takes to search a million records: npm run bench:console-search

import { createAdmin, createClient, createProducer, type Client } from "isokafka/node";
import { startKafka } from "../../../tools/kafka/cluster.ts";
import { startDemo } from "../server/start-demo.ts";
import { openPlainPage } from "./plain-page.ts";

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

const inPage = `{
  const counts = () => [...document.querySelectorAll(".counts span")].map((each) => each.textContent);
  globalThis.until = async (state) => {
    while (counts()[0] !== state) await new Promise((resolve) => setTimeout(resolve, 20));
  };
  let longest = 0;
  new PerformanceObserver((list) => {
    for (const { duration } of list.getEntries()) longest = Math.max(longest, duration);
  }).observe({ type: "longtask" });
  globalThis.search = async (q) => {
    const start = performance.now();
    longest = 0;
    history.pushState(null, "", "?" + new URLSearchParams({ topic: "${topic}", q }));
    dispatchEvent(new Event("popstate"));
    await until("Searching");
    await until("Live");
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    return seconds + " s, " + counts().slice(1).join(", ") + ", longest task " + (longest || "under 50") + " ms";
  };
  until("Live");
}`;

await using kafka = await startKafka({ tuning: "benchmark" });
await using client = createClient({ brokers: kafka.brokers });
await fill(client);
const demo = await startDemo({ brokers: kafka.brokers, port: 0, feed: false });
try {
  await using page = await openPlainPage(demo.url.replace("/#", `/?topic=${topic}#`));
  await page.evaluate(inPage);
  for (let round = 0; round < 3; round++)
    for (const search of searches)
      console.log(`${search}: ${await page.evaluate<string>(`search("${search}")`)}`);
} finally {
  await demo.close();
}
