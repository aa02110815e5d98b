// Sends, a transaction and both kinds of handler, under OpenTelemetry's instrumentation of kafkajs.

const { context, propagation, trace } = require("@opentelemetry/api");
const { AsyncLocalStorageContextManager } = require("@opentelemetry/context-async-hooks");
const { W3CTraceContextPropagator } = require("@opentelemetry/core");
const { KafkaJsInstrumentation } = require("@opentelemetry/instrumentation-kafkajs");
const sdk = require("@opentelemetry/sdk-trace");

const exporter = new sdk.InMemorySpanExporter();
trace.setGlobalTracerProvider(
  new sdk.TracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor({ exporter })] }),
);
context.setGlobalContextManager(new AsyncLocalStorageContextManager());
propagation.setGlobalPropagator(new W3CTraceContextPropagator());
new KafkaJsInstrumentation().enable();
const { Kafka } = require("kafkajs");

const { brokers, name: topic } = JSON.parse(process.env.JOB);
const kafka = new Kafka({ brokers, logLevel: 0 });

async function consume(kind) {
  const consumer = kafka.consumer({ groupId: `${topic}-${kind}`, maxWaitTimeInMs: 100 });
  await consumer.connect();
  await consumer.subscribe({ topic, fromBeginning: true });
  const { promise, resolve } = Promise.withResolvers();
  let left = 2;
  await consumer.run({
    [kind]: async ({ batch }) => (left -= batch?.messages.length ?? 1) === 0 && resolve(),
  });
  await promise;
  await consumer.disconnect();
}

async function main() {
  const [plain, transactional] = [{}, { transactionalId: topic }].map((each) =>
    kafka.producer(each),
  );
  await Promise.all([plain.connect(), transactional.connect()]);
  await plain.send({ topic, messages: [{ key: "plain", value: "1", partition: 0 }] });
  const transaction = await transactional.transaction();
  await transaction.send({
    topic,
    messages: [{ key: "in a transaction", value: "2", partition: 0 }],
  });
  await transaction.commit();
  await Promise.all([plain.disconnect(), transactional.disconnect()]);
  await consume("eachMessage");
  await consume("eachBatch");

  const spans = exporter.getFinishedSpans();
  const nameOf = (id) =>
    spans.find((span) => span.spanContext().spanId === id?.spanId)?.name.replace(topic, "TOPIC");
  const described = spans.map((span) => {
    const [name, parent] = [span.spanContext(), span.parentSpanContext].map(nameOf);
    const links = span.links.map((link) => nameOf(link.context));
    const key = span.attributes["messaging.kafka.message.key"];
    return JSON.stringify({ name, parent, links, key });
  });
  // How records fall into batches, each with a "poll" span, is not fixed.
  console.log(
    JSON.stringify(
      [...new Set(described)]
        .sort((left, right) => left.localeCompare(right))
        .map((each) => JSON.parse(each)),
    ),
  );
}

void main();
