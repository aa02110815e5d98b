import { writeFile } from "node:fs/promises";
import { expect, it, onTestFinished } from "vitest";
import { spawnTool } from "../../tools/kafka/java.ts";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { ensureJavaAgent } from "../../tools/setup/java-agent.ts";
import { linkPackages, packagesIn, serveFolder } from "../browser/site-support.ts";
import { bundlers } from "../package/contract-page.ts";
import { useInstalledPackage } from "../package/installed.ts";
import { brokers, connect, createTopic } from "../support/kafka.ts";
import { bridgeTo } from "../support/listeners.ts";
import { useBrowser } from "../support/page.ts";

const project = useInstalledPackage();
const visit = useBrowser();

const pageFor = (bridge, topic) => `
import { context, trace } from "@opentelemetry/api";
import { InMemorySpanExporter, SimpleSpanProcessor, TracerProvider } from "@opentelemetry/sdk-trace";
import { createClient, createProducer, createReader } from "isokafka";
import { instrument } from "isokafka/otel";
import { StackContextManager } from "@opentelemetry/sdk-trace-web";

const exporter = new InMemorySpanExporter();
trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [new SimpleSpanProcessor({ exporter })] }));
context.setGlobalContextManager(new StackContextManager().enable());
const client = createClient({ bridge: "${bridge}" });
instrument(client);
const producer = createProducer(client);
document.querySelector("button").onclick = () =>
  trace.getTracer("shop").startActiveSpan("click", async (span) => {
    await producer.send({ topic: "${topic}", value: "one lamp" });
    span.end();
    for await (const _ of createReader(client, { topics: "${topic}", from: "earliest" })) break;
  });
globalThis.spans = () =>
  exporter.getFinishedSpans().map((span) => ({ name: span.name, ...span.spanContext(), parent: span.parentSpanContext?.spanId }));`;

it(
  "one trace runs from a click in Chromium, through Kafka, to a Java consumer under OpenTelemetry's agent",
  { timeout: 240_000 },
  async () => {
    const topic = await createTopic(connect(), { partitions: 1 });
    const bridge = await bridgeTo();
    await linkPackages(project.path, {
      ...packagesIn(await ensureFramework("otel"), [
        "@opentelemetry/api",
        "@opentelemetry/sdk-trace",
      ]),
      ...packagesIn(await ensureFramework("otelWeb"), ["@opentelemetry/sdk-trace-web"]),
    });
    await writeFile(project.file("page.js"), pageFor(bridge.url, topic));
    await bundlers.vite(project.path, project.file("page.js"), project.file("site"));
    await writeFile(
      project.file("site/index.html"),
      '<!doctype html><button>Buy</button><script type="module" src="/main.js"></script>',
    );
    const page = await visit(await serveFolder(project.file("site")));
    await page.click("button");
    await expect.poll(() => page.evaluate("spans()")).toHaveLength(3);
    const [send, click, process] = await page.evaluate("spans()");
    const { traceId } = click;
    expect([send, process]).toMatchObject([
      { name: `send ${topic}`, traceId, parent: click.spanId },
      { name: `process ${topic}`, traceId, parent: send.spanId },
    ]);

    const java = await spawnTool(
      "consumer.ConsoleConsumer",
      [
        "--bootstrap-server",
        brokers[0],
        "--topic",
        topic,
        "--from-beginning",
        "--timeout-ms",
        "60000",
      ],
      {
        flags: [
          `-javaagent:${await ensureJavaAgent()}`,
          "-Dotel.traces.exporter=logging-otlp",
          "-Dotel.metrics.exporter=none",
          "-Dotel.logs.exporter=none",
          "-Dotel.bsp.schedule.delay=100",
        ],
      },
    );
    onTestFinished(() => java.stop());
    const exported = () =>
      Array.from(java.stderr().matchAll(/(\{"resource".*\})$/gm), ([json]) => JSON.parse(json))
        .flatMap(({ scopeSpans }) => scopeSpans)
        .flatMap(({ spans }) => spans);

    await expect.poll(exported, { timeout: 90_000 }).toContainEqual(
      expect.objectContaining({
        name: expect.stringContaining("process"),
        traceId,
        parentSpanId: send.spanId,
      }),
    );
  },
);
