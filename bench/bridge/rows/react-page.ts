// Runs in Chromium: React shows a table that changes all the time, and the page reports how it fared.

import { createElement, useLayoutEffect, type ReactElement } from "react";
import { createRoot } from "react-dom/client";
import { createClient, json } from "isokafka";
import { KafkaProvider, useTable } from "isokafka/react";
import type { Price } from "../prices.ts";

export interface ReactReport {
  frames: number;
  renders: number;
  mostRendersInFrame: number;
  /** Of the tasks that Chromium counts as long, which are those over 50 ms. */
  longTasksMs: number[];
  /** After a collection, a fifth of the way through and at the end. */
  heapBytes: [number, number];
  changesPerSecond: number;
}

const query = new URLSearchParams(location.search);
const shownRows = 50;
const counts = { frames: 0, renders: 0, mostRendersInFrame: 0 };
const longTasksMs: number[] = [];
let rendersInFrame = 0;
let newest = -1;
let becameReady: () => void;
const ready = new Promise<void>((resolve) => (becameReady = resolve));

function Prices(): ReactElement {
  const { table, isReady, error } = useTable({ topic: query.get("topic")!, value: json<Price>() });
  // Each render goes through the whole table, and draws the first of its rows.
  const rows: ReactElement[] = [];
  for (const [key, { number, price }] of table) {
    newest = Math.max(newest, number);
    if (rows.length < shownRows) rows.push(createElement("li", { key }, `${key} ${price}`));
  }
  useLayoutEffect(() => {
    counts.renders++;
    counts.mostRendersInFrame = Math.max(counts.mostRendersInFrame, ++rendersInFrame);
    if (error) navigator.sendBeacon("/report", String(error));
    if (isReady) becameReady();
  });
  return createElement("ul", null, rows);
}

function countFrame(): void {
  counts.frames++;
  rendersInFrame = 0;
  requestAnimationFrame(countFrame);
}

const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** The collection is a long task of the benchmark's own, and so is not watched. */
async function heapBytes(): Promise<number> {
  await sleep(0);
  for (const { duration } of observer.takeRecords()) longTasksMs.push(duration);
  observer.disconnect();
  gc!();
  const { usedJSHeapSize } = (performance as unknown as { memory: { usedJSHeapSize: number } })
    .memory;
  await sleep(0);
  observer.observe({ type: "longtask" });
  return usedJSHeapSize;
}

const observer = new PerformanceObserver((list) => {
  for (const { duration } of list.getEntries()) longTasksMs.push(duration);
});
const client = createClient({ bridge: query.get("bridge")! });
createRoot(document.body).render(createElement(KafkaProvider, { client }, createElement(Prices)));
await sleep(0);
observer.observe({ type: "longtask" });
await ready;

const ms = Number(query.get("seconds")) * 1000;
const [startedAt, first] = [performance.now(), newest];
Object.assign(counts, { frames: 0, renders: 0, mostRendersInFrame: 0 });
requestAnimationFrame(countFrame);
rendersInFrame = 0;
await sleep(ms * 0.2);
const early = await heapBytes();
await sleep(ms * 0.8);
const changesPerSecond = ((newest - first) * 1000) / (performance.now() - startedAt);
const report: ReactReport = {
  ...counts,
  longTasksMs,
  changesPerSecond,
  heapBytes: [early, await heapBytes()],
};
navigator.sendBeacon("/report", JSON.stringify(report));
