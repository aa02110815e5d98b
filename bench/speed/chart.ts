import { peerNames } from "./job.ts";
import type { Results } from "./results.ts";
import type { Runner, Workload } from "./workloads.ts";

const charted = ["produce-1", "produce-8", "consume"];
const runners: Runner[] = ["isokafka", ...peerNames, "java"];

const width = 720;
const barsAt = 120;
const longestBar = 500;
const rowHeight = 22;

/** The headline rates as an SVG bar chart. Each panel has its own scale, and whiskers show the spread. */
export function chart(results: Results, workloads: Workload[]): string {
  const shapes: string[] = [];
  let top = 12;
  for (const { name, title } of workloads.filter((each) => charted.includes(each.name))) {
    const rows = runners
      .flatMap((runner) => results.of(name, runner, "recordsPerSecond") ?? [])
      .sort((left, right) => right.median - left.median);
    const scale = longestBar / Math.max(...rows.map(({ most }) => most));
    const at = (rate: number): number => Math.round(barsAt + rate * scale);
    shapes.push(`<text x="16" y="${top + 18}" font-weight="600">${title}: records a second</text>`);
    top += 30;
    for (const { runner, median, least, most } of rows) {
      const fill = runner === "isokafka" ? "#2563eb" : "#b4bcc8";
      const label = Number(median.toPrecision(3)).toLocaleString("en");
      shapes.push(
        `<text x="${barsAt - 8}" y="${top + 13}" text-anchor="end">${runner}</text>`,
        `<rect x="${barsAt}" y="${top}" width="${at(median) - barsAt}" height="16" fill="${fill}"/>`,
        `<path d="M${at(least)} ${top + 8}H${at(most)}" stroke="#1f2937"/>`,
        `<text x="${at(most) + 6}" y="${top + 13}">${label}</text>`,
      );
      top += rowHeight;
    }
    top += 8;
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${top}" width="${width}" font-family="sans-serif" font-size="13" fill="#1f2937">`,
    "<title>Records a second, by client</title>",
    `<rect width="${width}" height="${top}" fill="#fff"/>`,
    ...shapes,
    "</svg>\n",
  ].join("\n");
}
