// What the benchmark asks of a measuring process, and what it gets back.

import type { SampleName } from "../samples.ts";

export type Codec = "gzip" | "snappy" | "lz4" | "zstd";

export const peerNames = ["kafka-ts", "platformatic", "kafkajs", "confluent"] as const;
export type ClientName = "isokafka" | (typeof peerNames)[number];

export interface Endpoint {
  broker: string;
  /** For TLS with SCRAM-SHA-512. */
  security?: { caFile: string; username: string; password: string };
}

export interface Produce {
  kind: "produce";
  inFlight: number;
  warmUpMs: number;
  /** It ends at whichever of these comes first. */
  limit: { ms?: number; sends?: number };
  /** One `send` for each record, none of them awaited singly. */
  singly?: boolean;
}

export interface Consume {
  kind: "consume";
  /** All that the topic holds. */
  sends: number;
  style?: "records" | "text";
}

export interface Timed {
  kind: "latency" | "idle";
  warmUpMs: number;
  ms: number;
}

export type Task = Produce | Consume | Timed | { kind: "first-record" };

export interface Job<Kind extends Task = Task> {
  client: ClientName;
  /** The URL of the built package, which only isokafka's jobs load. */
  packageUrl: string;
  endpoint: Endpoint;
  topic: string;
  sample: SampleName;
  codec?: Codec | undefined;
  /** For each partition in a fetch, where a peer is tuned. Default: its own. */
  fetchBytes?: number | undefined;
  task: Kind;
}

/** Each kind of task gives some of these. */
export interface Measurement {
  recordsPerSecond?: number;
  /** Processor time of all the client's threads. */
  cpuMicroseconds?: number;
  peakMegabytes?: number;
  /** The longest that the event loop, or a page's main thread, was held up. */
  longestStallMs?: number;
  p50Ms?: number;
  p99Ms?: number;
  firstRecordMs?: number;
  idlePercent?: number;
  /** How many sends a producing task made, its warm-up included. */
  sends?: number;
  /** What a tuned peer fetched for each partition. */
  fetchKibibytes?: number;
}
