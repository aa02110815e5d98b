// What is measured.

import type { SampleName } from "../samples.ts";
import { peerNames, type ClientName, type Codec, type Produce, type Task } from "./job.ts";

/** A client in Node, Java's own tool, or isokafka in Chromium through the bridge. */
export type Runner = ClientName | "java" | "page";

export interface Workload {
  name: string;
  title: string;
  runners: readonly Runner[];
  task: Task;
  sample?: SampleName;
  codec?: Codec;
  isSecured?: boolean;
  /** Leaves the peers' fetch sizes at their defaults. */
  isUntuned?: boolean;
  /** For a backlog. Default: a batch holds a tenth of a send. */
  batchRecords?: number;
  /** Default 10. */
  partitions?: number;
}

export const codecs: readonly Codec[] = ["gzip", "snappy", "lz4", "zstd"];

const everyone: readonly Runner[] = ["isokafka", ...peerNames];
const ours: readonly Runner[] = ["isokafka"];

function headline(isQuick: boolean): Workload[] {
  const timed = { kind: "produce", warmUpMs: 1000, limit: { ms: isQuick ? 1000 : 2000 } } as const;
  const drain = { kind: "consume", sends: isQuick ? 500 : 2000 } as const;
  const withJava: readonly Runner[] = isQuick ? everyone : [...everyone, "java"];
  return [
    {
      name: "produce-1",
      title: "Produce, awaiting each send of 1,000",
      runners: everyone,
      task: { ...timed, inFlight: 1 },
    },
    {
      name: "produce-8",
      title: "Produce, eight such sends in flight",
      runners: withJava,
      task: { ...timed, inFlight: 8 },
    },
    {
      name: "produce-singly",
      title: "Produce, one send for each record",
      runners: ours,
      task: { ...timed, inFlight: 8, singly: true },
    },
    { name: "consume", title: "Consume in a group", runners: withJava, task: drain },
    {
      name: "consume-records",
      title: "Consume record by record",
      runners: ours,
      task: { ...drain, style: "records" },
    },
    {
      name: "consume-text",
      title: "Consume record by record, as text",
      runners: ours,
      task: { ...drain, style: "text" },
    },
    {
      name: "first-record",
      title: "Import, and read a first record",
      runners: everyone,
      task: { kind: "first-record" },
    },
  ];
}

/** Both directions of one variation. */
function variation(name: string, what: string, sends: number, rest: Partial<Workload>): Workload[] {
  const task: Produce = { kind: "produce", inFlight: 8, warmUpMs: 700, limit: { ms: 1300 } };
  const writers = everyone.filter((runner) => !rest.codec || runner !== "kafka-ts");
  return [
    { name: `produce-${name}`, title: `Produce ${what}`, runners: writers, task, ...rest },
    {
      name: `consume-${name}`,
      title: `Consume ${what}`,
      runners: everyone,
      task: { kind: "consume", sends },
      ...rest,
    },
  ];
}

function growth(): Workload[] {
  const sizes = [
    { name: "2m", what: "2 million records", sends: 2000, partitions: 10 },
    { name: "20m", what: "20 million records", sends: 20_000, partitions: 10 },
    { name: "100", what: "10 million over 100 partitions", sends: 10_000, partitions: 100 },
    { name: "1000", what: "10 million over 1,000 partitions", sends: 10_000, partitions: 1000 },
  ];
  return sizes.flatMap(({ name, what, sends, partitions }): Workload[] => [
    {
      name: `growth-produce-${name}`,
      title: `Produce ${what}`,
      runners: ours,
      partitions,
      task: { kind: "produce", inFlight: 100, warmUpMs: 1000, limit: { sends } },
    },
    {
      name: `growth-consume-${name}`,
      title: `Consume ${what}`,
      runners: ours,
      partitions,
      task: { kind: "consume", sends },
    },
  ]);
}

export function workloadsFor(isQuick: boolean): Workload[] {
  if (isQuick) return headline(true);
  return [
    ...headline(false),
    {
      name: "consume-untuned",
      title: "Consume in a group, peers untuned",
      runners: everyone.filter((runner) => runner !== "confluent"),
      task: { kind: "consume", sends: 2000 },
      isUntuned: true,
    },
    {
      name: "consume-tiny",
      title: "Consume batches of one record",
      runners: everyone,
      task: { kind: "consume", sends: 500 },
      batchRecords: 1,
    },
    {
      name: "page",
      title: "Read in a page, through the bridge",
      runners: ["page"],
      task: { kind: "consume", sends: 2000 },
    },
    {
      name: "latency",
      title: "Latency at 1,000 records a second",
      runners: everyone,
      task: { kind: "latency", warmUpMs: 2000, ms: 3000 },
    },
    ...codecs.flatMap((codec) =>
      variation(codec, `JSON, ${codec}`, 320, { codec, sample: "json" }),
    ),
    ...variation("large", "10 kB records", 400, { sample: "large" }),
    ...variation("tls", "over TLS with SCRAM", 600, { isSecured: true }),
    ...growth(),
    {
      name: "idle",
      title: "Follow an idle topic",
      runners: ours,
      task: { kind: "idle", warmUpMs: 2000, ms: 4000 },
    },
  ];
}
