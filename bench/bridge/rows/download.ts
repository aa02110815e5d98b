import { Audience } from "../audience.ts";
import { runPage } from "../built-page.ts";
import { Viewer } from "../records.ts";
import { atMost, show, type Row, type Setting } from "../row.ts";
import { PriceWriter } from "../prices.ts";
import { needChromium } from "./chromium.ts";

const sumOf = (sizes: Iterable<number>): number =>
  [...sizes].reduce((sum, bytes) => sum + bytes, 0);

async function downloadsOfTail(setting: Setting, audience: Audience): Promise<Map<string, number>> {
  await audience.writer.write(1);
  const { url, topic } = audience.source;
  const script = new URL("download-page.ts", import.meta.url);
  const { report, sizes } = await runPage(script, { bridge: url, topic }, setting.signal);
  if (!/^\d/.test(report)) throw new Error(`The page failed: ${report}`);
  new Viewer(0).receive(report);
  return sizes;
}

export const download: Row = {
  name: "download",
  title: "What Chromium downloads to show a first record, built by Vite",
  limitMs: 30_000,
  prepare: needChromium,
  async *run(setting) {
    await needChromium(setting.signal);
    await using audience = await Audience.start(setting, "bridge");
    const sizes = await downloadsOfTail(setting, audience);
    for (const [name, bytes] of sizes) yield { what: name, measured: show(bytes / 1000, "kB") };
    const total = sumOf(sizes.values());
    yield atMost(`All ${sizes.size} files, each gzipped alone`, total / 1000, 15, "kB");
  },
};

export const hooks: Row = {
  name: "hooks",
  title: "What useTable adds to that download, without React itself",
  limitMs: 40_000,
  prepare: needChromium,
  async *run(setting) {
    await needChromium(setting.signal);
    await using audience = await Audience.start(setting, "bridge");
    const tail = sumOf((await downloadsOfTail(setting, audience)).values());
    await using prices = await PriceWriter.create(setting, 10);
    await prices.fill(10);
    const script = new URL("hooks-page.ts", import.meta.url);
    const query = { bridge: audience.source.url, topic: prices.topic };
    const { report, sizes } = await runPage(script, query, setting.signal);
    if (report !== "10") throw new Error(`The page failed: ${report}`);
    for (const [name, bytes] of sizes) yield { what: name, measured: show(bytes / 1000, "kB") };
    const ours = sumOf(
      [...sizes].filter(([name]) => !name.includes("/react-")).map(([, bytes]) => bytes),
    );
    yield atMost("On top of the tailing page", (ours - tail) / 1000, 4, "kB");
  },
};
