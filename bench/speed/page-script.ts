// Runs in Chromium: reads a backlog through the bridge, and posts what it measured.

import { createClient, createReader } from "isokafka/browser";
import { makeSample, Tally } from "../samples.ts";
import type { Measurement } from "./job.ts";
import { watchStalls } from "./worker/stalls.ts";

async function measure(query: URLSearchParams): Promise<Measurement> {
  const reader = createReader(createClient({ bridge: query.get("bridge")! }), {
    topics: query.get("topic")!,
    from: "earliest",
    until: "end",
  });
  const tally = new Tally(makeSample("small"));
  let startedAt = 0;
  let longestStall: (() => number) | undefined;
  for await (const records of reader.batches()) {
    startedAt ||= performance.now();
    longestStall ??= watchStalls();
    for (const { key, value } of records) tally.receive(key!, value!);
  }
  const recordsPerSecond = (tally.count * 1000) / (performance.now() - startedAt);
  const longestStallMs = longestStall?.();
  tally.check(Number(query.get("sends")));
  return { recordsPerSecond, longestStallMs };
}

// A browser that has just started is still busy with itself.
await new Promise((resolve) => setTimeout(resolve, 3000));
const result = await measure(new URLSearchParams(location.search)).catch(String);
await fetch("/result", { method: "POST", body: JSON.stringify(result) });
