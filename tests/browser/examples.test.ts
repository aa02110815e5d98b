import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { createProducer, json } from "isokafka";
import { expect, it } from "vitest";
import { launch, reservePort } from "../bridge/programs.ts";
import { checkout } from "../support/child.ts";
import { brokers, byText, connect, range } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { useBrowser } from "../support/page.ts";
import { folderWith, keyedTopic, markup, pointedAt, serveFolder } from "./site-support.ts";

const visit = useBrowser();

it("`npm run dashboard` shows live prices, and charts the one that is chosen", async () => {
  const port = await reservePort();
  const running = launch(
    process.execPath,
    [
      "--import",
      "tsx",
      "tools/setup/dashboard.ts",
      `--brokers=${brokers.join()}`,
      `--port=${port}`,
    ],
    { env: { NODE_ENV: "development" } },
  );
  const printed = () => running.stdout + running.stderr;
  await expect.poll(printed).toContain("Writing sample prices");
  await expect.poll(printed).toContain("localhost");
  const page = await visit(`http://localhost:${port}`);
  const points = async () => (await page.getAttribute("polyline", "points")).split(" ");

  await expect.poll(() => page.locator("nav button").count()).toBe(8);
  expect(await page.textContent("output")).toBe("live");
  await expect.poll(points).toHaveLength(200);
  const [table, chart] = [await page.textContent("nav"), await points()];
  await expect.poll(() => page.textContent("nav")).not.toBe(table);
  await expect.poll(points).not.toEqual(chart);

  await createProducer(connect(), { value: json() }).sendMany(
    [10, 30, 20].map((price) => ({
      topic: "prices",
      key: markup,
      value: { name: markup, price, change: -1 },
    })),
  );
  const row = page.locator("nav button", { hasText: markup });
  await expect.poll(() => row.allTextContents()).toEqual([`${markup}${markup}20.00-1.00%`]);
  await row.click();
  await expect.poll(points).toEqual(["0,1", "1,0", "2,0.5"]);
  expect(await page.textContent("figcaption")).toBe(`${markup} 20.00`);
  expect(page.seen.consoleErrors).toEqual([]);
});

it("the EventSource example resumes exactly when another bridge takes its bridge's port", async () => {
  const batch = (first) =>
    Object.fromEntries(range(12, first).map((number) => [`key-${number}`, number]));
  const { topic, put } = await keyedTopic({ [markup]: markup }, { partitions: 3 });
  const bridge = await bridgeTo({ events: true, port: await reservePort() });
  const example = await readFile(join(checkout, "examples/event-source/index.html"), "utf8");
  const page = await visit(
    await serveFolder(await folderWith({ "index.html": pointedAt(example, bridge, topic) })),
  );
  const status = () => page.textContent("#status");
  const items = async () => (await page.locator("li").allTextContents()).sort(byText);
  const upTo = (count) =>
    [`${markup}: "${markup}"`, ...range(count).map((number) => `key-${number}: ${number}`)].sort(
      byText,
    );

  await expect.poll(status).toBe("Live");
  await put(batch(0));
  await expect.poll(items).toEqual(upTo(12));

  await bridge.close();
  await expect.poll(status).toBe("Reconnecting");
  // More than the twenty newest that a stream which began afresh would get.
  await put({ ...batch(12), ...batch(24) });
  await bridgeTo({ events: true, port: bridge.port });
  await expect.poll(status).toBe("Live");
  await put(batch(36));
  await expect.poll(items).toEqual(upTo(48));
});
