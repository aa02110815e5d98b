import { createRequire } from "node:module";
import { context, metrics, propagation, trace } from "@opentelemetry/api";
import { onTestFinished } from "vitest";
import { ensureFramework } from "../../tools/setup/frameworks.ts";

/** Registers OpenTelemetry's own SDK for one test, with what it exports kept in memory. */
export async function startSdk({ withPropagator = true } = {}) {
  const require = createRequire(`${await ensureFramework("otel")}/`);
  const {
    TracerProvider,
    SimpleSpanProcessor,
    InMemorySpanExporter,
  } = require("@opentelemetry/sdk-trace");
  const { MeterProvider, MetricReader } = require("@opentelemetry/sdk-metrics");
  const { AsyncLocalStorageContextManager } = require("@opentelemetry/context-async-hooks");
  const {
    CompositePropagator,
    W3CBaggagePropagator,
    W3CTraceContextPropagator,
  } = require("@opentelemetry/core");
  const exporter = new InMemorySpanExporter();
  const reader = new (class extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  })();
  const propagators = [new W3CTraceContextPropagator(), new W3CBaggagePropagator()];
  trace.setGlobalTracerProvider(
    new TracerProvider({ spanProcessors: [new SimpleSpanProcessor({ exporter })] }),
  );
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  if (withPropagator) propagation.setGlobalPropagator(new CompositePropagator({ propagators }));
  onTestFinished(() => {
    for (const api of [trace, metrics, context, propagation]) api.disable();
  });

  return {
    tracer: trace.getTracer("test"),
    spans: (start = "") => exporter.getFinishedSpans().filter(({ name }) => name.startsWith(start)),
    points: async (metric) => {
      const { resourceMetrics } = await reader.collect();
      const all = resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
      return all.find(({ descriptor }) => descriptor.name === metric)?.dataPoints ?? [];
    },
  };
}
