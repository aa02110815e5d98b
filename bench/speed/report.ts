// The results as Markdown.

import { peerNames } from "./job.ts";
import type { Figure, Results, Summary } from "./results.ts";
import { judge } from "./targets.ts";
import type { Runner, Workload } from "./workloads.ts";

const rounded = (value: number): string => Number(value.toPrecision(3)).toLocaleString("en");

function cellFor(summary: Summary | undefined, unit = 1, hasSpread = true): string {
  if (!summary) return "";
  const [median, least, most] = [summary.median, summary.least, summary.most].map((value) =>
    rounded(value / unit),
  );
  return hasSpread && least !== most ? `${median} (${least}–${most})` : median!;
}

function table(heading: string, columns: string[], rows: string[][]): string[] {
  const filled = rows.filter((row) => row.slice(1).some(Boolean));
  if (filled.length === 0) return [];
  const rule = columns.map((_, index) => (index === 0 ? "---" : "--:"));
  const lines = [columns, rule, ...filled].map((row) => `| ${row.join(" | ")} |`);
  return [`## ${heading}\n\n${lines.join("\n")}`];
}

export function report(results: Results, workloads: Workload[], setting: string): string {
  const runners: Runner[] = ["isokafka", ...peerNames, "java"];
  const compared = workloads.filter(({ name }) => !name.startsWith("growth"));
  const rowOf = (title: string, name: string, figure: Figure, unit = 1, hasSpread = true) => [
    title,
    ...runners.map((runner) => {
      const who = name === "page" && runner === "isokafka" ? "page" : runner;
      return cellFor(results.of(name, who, figure), unit, hasSpread);
    }),
  ];
  const everyRate = (figure: Figure, unit: number, hasSpread: boolean): string[][] =>
    compared
      .filter(({ task }) => task.kind === "produce" || task.kind === "consume")
      .map(({ title, name }) => rowOf(title, name, figure, unit, hasSpread));
  const withoutJava = (row: string[]): string[] => row.slice(0, -1);
  const names = ["", ...runners];

  const verdicts = judge(results).map(({ what, against, ratio, wanted }) => [
    what,
    against,
    `${ratio.toFixed(2)}×`,
    `${wanted}×`,
    ratio >= wanted ? "met" : "**missed**",
  ]);
  const growth = workloads
    .filter((workload) => !compared.includes(workload))
    .map(({ title, name }) => [
      title,
      cellFor(results.of(name, "isokafka", "recordsPerSecond"), 1000),
      cellFor(results.of(name, "isokafka", "cpuMicroseconds")),
      cellFor(results.of(name, "isokafka", "peakMegabytes")),
      cellFor(results.of(name, "isokafka", "longestStallMs")),
    ]);

  const sections = [
    "# Benchmark results",
    `${setting} Each figure is a median, with the lowest and highest run in brackets.`,
    ...table("Targets", ["", "Against", "isokafka is better by", "Wanted", ""], verdicts),
    ...table("Thousands of records a second", names, everyRate("recordsPerSecond", 1000, true)),
    ...table(
      "Processor time per record, µs",
      withoutJava(names),
      everyRate("cpuMicroseconds", 1, false).map(withoutJava),
    ),
    ...table(
      "Peak memory, MB",
      withoutJava(names),
      everyRate("peakMegabytes", 1, false).map(withoutJava),
    ),
    ...table(
      "The peers' fastest fetch sizes, KiB for each partition",
      withoutJava(names),
      everyRate("fetchKibibytes", 1, false).map(withoutJava),
    ),
    ...table(
      "Waiting",
      withoutJava(names),
      [
        rowOf("Latency, median, ms", "latency", "p50Ms"),
        rowOf("Latency, 99th percentile, ms", "latency", "p99Ms"),
        rowOf("Import to first record, ms", "first-record", "firstRecordMs"),
        rowOf("Longest stall while consuming, ms", "consume", "longestStallMs"),
        rowOf("The same, with batches of one record", "consume-tiny", "longestStallMs"),
        rowOf("Longest stall of a page, ms", "page", "longestStallMs"),
        rowOf("Idle reader, % of a core", "idle", "idlePercent"),
      ].map(withoutJava),
    ),
    ...table(
      "Growth",
      ["", "Thousands a second", "µs per record", "Peak MB", "Longest stall, ms"],
      growth,
    ),
  ];
  return `${sections.join("\n\n")}\n`;
}
