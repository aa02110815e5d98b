import { runPage } from "../built-page.ts";
import { Child } from "../child.ts";
import { narrowLink } from "../narrow-link.ts";
import { PriceWriter } from "../prices.ts";
import type { ServerMethods } from "../processes/server.ts";
import type { TableViewerMethods } from "../processes/table-viewer.ts";
import { percentile } from "../records.ts";
import { atLeast, atMost, show, type Row, type Setting } from "../row.ts";
import { needChromium } from "./chromium.ts";
import type { ReactReport } from "./react-page.ts";

/** A bridge in a process of its own, and a topic of prices in which every key has one. */
async function setUp(setting: Setting) {
  const { cluster, isQuick, signal } = setting;
  const keys = isQuick ? 100 : 10_000;
  const prices = await PriceWriter.create(setting, keys);
  await prices.fill(keys);
  const bridge = new Child<ServerMethods>("bridge", signal);
  const port = await bridge.call("listen", {
    brokers: cluster.brokers,
    topic: prices.topic,
    port: 0,
  });
  async function close(): Promise<void> {
    await Promise.all([bridge.kill(), prices[Symbol.asyncDispose]()]);
  }
  return { prices, keys, port, perSecond: keys * 5, [Symbol.asyncDispose]: close };
}

export const snapshot: Row = {
  name: "snapshot",
  title: "A table of 10,000 keys whose log has a million records, once another viewer has it",
  limitMs: 60_000,
  async *run(setting) {
    await using made = await setUp(setting);
    const { prices, keys, port } = made;
    await prices.fill(keys * 99);
    await using viewer = new Child<TableViewerMethods>("table-viewer", setting.signal);
    async function timeOpening(
      way: Parameters<TableViewerMethods["open"]>[0],
      times: number,
    ): Promise<number> {
      const tookMs: number[] = [];
      while (tookMs.length < times) {
        tookMs.push(await viewer.call("open", way, prices.topic));
        await viewer.call("untilEqual", [...prices.latest]);
      }
      return percentile(tookMs, 0.5);
    }

    const logMs = await timeOpening({ brokers: setting.cluster.brokers }, 3);
    yield { what: "Reading the log over TCP, the median of 3", measured: show(logMs, "ms") };
    const bridge = `ws://127.0.0.1:${port}`;
    yield {
      what: "The bridge's first viewer",
      measured: show(await timeOpening({ bridge }, 1), "ms"),
    };
    const laterMs = await timeOpening({ bridge }, 5);
    yield { what: "Later viewers, the median of 5", measured: show(laterMs, "ms") };
    yield atLeast("Sooner than by the log", logMs / laterMs, 20, "×");

    using link = await narrowLink(port);
    await timeOpening({ bridge: link.url }, 1);
    const own = [...prices.latest].reduce(
      (sum, [key, value]) => sum + key.length + value.length,
      0,
    );
    yield atMost(
      `Sent, for ${show(own / 1000, "kB")} of keys and values`,
      link.bytesDown() / own,
      1.5,
      "×",
    );
  },
};

export const react: Row = {
  name: "react",
  title: "That table changes 50,000 times a second, shown by React in Chromium",
  limitMs: 60_000,
  prepare: needChromium,
  async *run(setting) {
    await needChromium(setting.signal);
    await using made = await setUp(setting);
    const { prices, port, perSecond } = made;
    const query = {
      bridge: `ws://127.0.0.1:${port}`,
      topic: prices.topic,
      seconds: setting.isQuick ? "1" : "20",
    };
    let isOver = false;
    let writing: Promise<void> | undefined;
    const { report } = await runPage(
      new URL("react-page.ts", import.meta.url),
      query,
      setting.signal,
      () => {
        writing = prices.write(perSecond, () => isOver);
        writing.catch(() => {});
      },
    ).finally(() => (isOver = true));
    await writing;
    if (!report.startsWith("{")) throw new Error(`The page failed: ${report}`);

    const { frames, renders, changesPerSecond, heapBytes, ...worst } = JSON.parse(
      report,
    ) as ReactReport;
    yield { what: "The page", measured: `${renders} renders in ${frames} frames` };
    yield atLeast("Changes that it kept up with", changesPerSecond, perSecond * 0.95, "a second");
    yield atMost("Most renders in one frame", worst.mostRendersInFrame, 1);
    yield atMost(
      `Tasks over 50 ms ${worst.longTasksMs.join(", ")}`.trim(),
      worst.longTasksMs.length,
      0,
    );
    const [early, late] = heapBytes;
    yield atMost(`Growth of a heap of ${show(early / 1e6, "MB")}`, (late - early) / 1e6, 1, "MB");
  },
};

export const narrow: Row = {
  name: "narrow",
  title: "A viewer of that table on a link of 100 kB a second",
  limitMs: 70_000,
  async *run(setting) {
    await using made = await setUp(setting);
    const { prices, port, perSecond } = made;
    await using viewer = new Child<TableViewerMethods>("table-viewer", setting.signal);
    using link = await narrowLink(port, 100_000);
    let isOver = false;
    const writing = prices.write(perSecond, () => isOver);
    writing.catch(() => {});
    try {
      const readyMs = await viewer.call("open", { bridge: link.url }, prices.topic);
      yield { what: "Ready after", measured: show(readyMs / 1000, "s") };
      const ageMs = await viewer.call("greatestAgeMs", setting.isQuick ? 1 : 20);
      yield atMost("The greatest age of any row", ageMs / 1000, 5, "s");
    } finally {
      isOver = true;
    }
    await writing;
    const equalMs = await viewer.call("untilEqual", [...prices.latest]);
    yield atMost("Equal to the log after the last write", equalMs / 1000, 5, "s");
  },
};
