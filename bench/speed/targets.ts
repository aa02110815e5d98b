// The figures that isokafka is held to, each against a peer in the same run.

import type { Figure, Results, Summary } from "./results.ts";
import { codecs, type Runner } from "./workloads.ts";

export interface Verdict {
  what: string;
  against: Runner;
  /** Above one, isokafka is the better. */
  ratio: number;
  wanted: number;
}

interface Target {
  what: string;
  workload: string;
  wanted: number;
  figure?: Figure;
  runner?: Runner;
  /** Default: the best JavaScript peer in the same workload. */
  rival?: (results: Results) => Summary | undefined;
}

const rate = "recordsPerSecond";
const javaIn = (workload: string) => (results: Results) => results.of(workload, "java", rate);
const bestIn = (workload: string) => (results: Results) => results.bestPeer(workload, rate);

const bothWays = (name: string, what: string): Target[] => [
  { what: `Produce, ${what}`, workload: `produce-${name}`, wanted: 1 },
  { what: `Consume, ${what}`, workload: `consume-${name}`, wanted: 1 },
];

const targets: Target[] = [
  { what: "Produce, one send of 1,000 at a time", workload: "produce-1", wanted: 5 },
  { what: "Produce, eight in flight", workload: "produce-8", wanted: 7 },
  { what: "Produce, against Java", workload: "produce-8", wanted: 1, rival: javaIn("produce-8") },
  {
    what: "Produce, a send for each record",
    workload: "produce-singly",
    wanted: 3,
    rival: bestIn("produce-8"),
  },
  { what: "Consume, by batch", workload: "consume", wanted: 4 },
  { what: "Consume, against Java", workload: "consume", wanted: 1, rival: javaIn("consume") },
  {
    what: "Consume, by record",
    workload: "consume-records",
    wanted: 2.5,
    rival: bestIn("consume"),
  },
  { what: "Consume, as text", workload: "consume-text", wanted: 2, rival: bestIn("consume") },
  { what: "Read in a page", workload: "page", wanted: 1, runner: "page", rival: bestIn("consume") },
  ...codecs.flatMap((codec) => bothWays(codec, codec)),
  ...bothWays("large", "10 kB records"),
  ...bothWays("tls", "TLS with SCRAM"),
  { what: "Latency, median", workload: "latency", wanted: 1, figure: "p50Ms" },
  { what: "Latency, 99th percentile", workload: "latency", wanted: 1, figure: "p99Ms" },
  { what: "Peak memory, consuming", workload: "consume", wanted: 2, figure: "peakMegabytes" },
  { what: "Import to first record", workload: "first-record", wanted: 1, figure: "firstRecordMs" },
];

/** For the targets whose workloads have run. */
export function judge(results: Results): Verdict[] {
  return targets.flatMap(
    ({ what, workload, wanted, figure = rate, runner = "isokafka", rival }) => {
      const ours = results.of(workload, runner, figure);
      const theirs = rival ? rival(results) : results.bestPeer(workload, figure);
      if (!ours || !theirs) return [];
      const ratio = figure === rate ? ours.median / theirs.median : theirs.median / ours.median;
      return [{ what, against: theirs.runner, ratio, wanted }];
    },
  );
}
