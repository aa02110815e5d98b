// One run in a process of its own. Prints the microseconds of processor time for each record.

import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import process from "node:process";
import type { Job } from "./job.ts";

const job = JSON.parse(process.argv[2]!) as Job;
const { mode, task, topic, count } = job;
const kafka = (await import(job.packageUrl)) as typeof import("isokafka");
const client = kafka.createClient({ brokers: job.broker });

/** Every span is sampled and batched, and then thrown away, so that no exporter's cost is counted. */
function startSdk(): void {
  type Class = new (options?: object) => never;
  const require = createRequire(`${job.sdkFolder}/`);
  const load = (name: string) => require(`@opentelemetry/${name}`) as Record<string, Class>;
  const api = require("@opentelemetry/api") as typeof import("@opentelemetry/api");
  const { TracerProvider, BatchSpanProcessor } = load("sdk-trace");
  const { MeterProvider, PeriodicExportingMetricReader } = load("sdk-metrics");
  const exporter = { export: (_: unknown, done: (result: object) => void) => done({ code: 0 }) };
  api.trace.setGlobalTracerProvider(
    new TracerProvider!({ spanProcessors: [new BatchSpanProcessor!({ exporter })] }),
  );
  api.metrics.setGlobalMeterProvider(
    new MeterProvider!({ readers: [new PeriodicExportingMetricReader!({ exporter })] }),
  );
  api.context.setGlobalContextManager(
    new (load("context-async-hooks").AsyncLocalStorageContextManager!)(),
  );
  api.propagation.setGlobalPropagator(new (load("core").W3CTraceContextPropagator!)());
}

async function produce(): Promise<void> {
  const producer = kafka.createProducer(client);
  const records = Array.from({ length: 1000 }, (_, index) => ({
    topic,
    key: `key-${index}`,
    value: "x".repeat(100),
  }));
  for (let sent = 0; sent < count; sent += records.length)
    await (task === "send"
      ? Promise.all(records.map((record) => producer.send(record)))
      : producer.sendMany(records));
}

async function consume(): Promise<void> {
  const consumer = kafka.createConsumer(client, { group: randomUUID(), topics: topic });
  let left = count;
  if (task === "each") return consumer.each(() => void (--left === 0 && consumer.close()));
  for await (const records of consumer.batches()) if ((left -= records.length) <= 0) break;
}

if (mode === "SDK") startSdk();
if (mode === "SDK" || mode === "no SDK")
  (
    (await import(new URL("otel.js", job.packageUrl).href)) as typeof import("isokafka/otel")
  ).instrument(client);
const before = process.cpuUsage();
await (task.startsWith("send") ? produce() : consume());
const { user, system } = process.cpuUsage(before);
console.log((user + system) / count);
await client.close();
