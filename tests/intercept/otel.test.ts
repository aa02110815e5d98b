import { setTimeout as sleep } from "node:timers/promises";
import { context, propagation, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { createProducer, createReader, text } from "isokafka";
import { instrument, traceContextOf } from "isokafka/otel";
import { describe, expect, it } from "vitest";
import { newGroup } from "../support/groups.ts";
import { brokers, collect, connect, failureOf, numbered, readAll, take } from "../support/kafka.ts";
import { gate } from "../support/proxied.ts";
import { startSdk } from "./sdk.ts";

/** The client is instrumented before the SDK starts, as it is when an import makes it. */
async function traced(options = {}, sdkOptions = {}) {
  const group = await newGroup({ partitions: 1 });
  const client = connect({ clientId: "shop" });
  const stop = instrument(client, options);
  const read = (own = {}) =>
    createReader(client, {
      topics: group.topic,
      from: "earliest",
      until: "end",
      value: text,
      ...own,
    });
  const join = (own) => group.join(own, client);
  return {
    ...group,
    ...(await startSdk(sdkOptions)),
    direct: group.client,
    client,
    stop,
    read,
    join,
    producer: createProducer(client),
  };
}

const idOf = (span) => span.spanContext().spanId;
const linksOf = (span) => span.links.map((link) => link.context.spanId);
const headersOf = (record) =>
  record.headers.map(([name, value]) => [name, text.deserialize(value)]);

describe("spans", () => {
  it.each([
    ["the registered propagator", true],
    ["none registered", false],
  ])(
    "run in one trace from a send to a handler and its own spans, with %s",
    async (_, withPropagator) => {
      const { direct, producer, join, topic, group, tracer, spans } = await traced(
        {},
        { withPropagator },
      );
      await tracer.startActiveSpan("click", (span) =>
        producer
          .send({ topic, key: "k", value: "v", headers: { own: "1" } })
          .finally(() => span.end()),
      );
      const consumer = join();
      void consumer.each(async () => {
        await sleep(1);
        tracer.startSpan("query").end();
      });
      await expect.poll(() => spans("process")).toHaveLength(1);
      const [send, click, query, process] = spans();

      expect([send, query, process].map((span) => span.parentSpanContext.spanId)).toEqual(
        [click, process, send].map(idOf),
      );
      expect(linksOf(process)).toEqual([idOf(send)]);
      const shared = {
        "server.address": "127.0.0.1",
        "server.port": Number(brokers[0].split(":")[1]),
        "messaging.system": "kafka",
        "messaging.client.id": "shop",
        "messaging.destination.name": topic,
        "messaging.destination.partition.id": "0",
        "messaging.kafka.offset": 0,
      };
      expect([send.name, send.kind, send.attributes]).toEqual([
        `send ${topic}`,
        SpanKind.PRODUCER,
        { ...shared, "messaging.operation.name": "send", "messaging.operation.type": "send" },
      ]);
      expect([process.name, process.kind, process.attributes]).toEqual([
        `process ${topic}`,
        SpanKind.CONSUMER,
        {
          ...shared,
          "messaging.operation.name": "process",
          "messaging.operation.type": "process",
          "messaging.consumer.group.name": group,
        },
      ]);
      expect(headersOf((await readAll(direct, topic))[0])).toEqual([
        ["own", "1"],
        ["traceparent", `00-${click.spanContext().traceId}-${idOf(send)}-01`],
      ]);
    },
  );

  it("link a batch to each span that sent any of it", async () => {
    const { producer, read, topic, spans } = await traced();
    await producer.sendMany(numbered(3).map((value) => ({ topic, value })));
    await producer.send({ topic, value: null });
    await collect(read().batches());
    const sends = spans("send");

    expect(sends.map(({ attributes }) => attributes)).toMatchObject([
      { "messaging.batch.message_count": 3 },
      { "messaging.kafka.message.tombstone": true },
    ]);
    expect(
      spans("p").map((span) => [
        span.name,
        span.kind,
        span.parentSpanContext,
        span.attributes["messaging.batch.message_count"],
        linksOf(span),
      ]),
    ).toEqual([
      [`poll ${topic}`, SpanKind.CLIENT, undefined, 4, sends.map(idOf)],
      [`process ${topic}`, SpanKind.CONSUMER, undefined, 4, sends.map(idOf)],
    ]);
  });

  it("go on in a loop's body through traceContextOf, with the sender's baggage", async () => {
    const { producer, read, topic, tracer, spans } = await traced();
    const baggage = propagation.createBaggage({ tenant: { value: "acme" } });
    await context.with(propagation.setBaggage(context.active(), baggage), () =>
      producer.send({ topic, value: "v" }),
    );
    const [record] = await take(read(), 1);
    tracer.startSpan("query", {}, traceContextOf(record)).end();

    expect(spans("query")[0].parentSpanContext.spanId).toBe(idOf(spans("process")[0]));
    expect(propagation.getBaggage(traceContextOf(record)).getEntry("tenant").value).toBe("acme");
  });

  it("keep an active span as the parent, and a record's own trace context as it is", async () => {
    const { direct, producer, read, topic, tracer, spans } = await traced();
    const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
    await producer.send({ topic, value: "v", headers: { traceparent } });
    const request = tracer.startSpan("request");
    await context.with(trace.setSpan(context.active(), request), () => collect(read()));

    expect(headersOf((await readAll(direct, topic))[0])).toEqual([["traceparent", traceparent]]);
    expect(spans().map(linksOf)).toEqual([["b".repeat(16)], ["b".repeat(16)]]);
    expect(spans("process")[0].parentSpanContext.spanId).toBe(idOf(request));
  });

  it("name an error's type, and hold no key, value or header even if its message does", async () => {
    const { client, producer, join, topic, spans, points } = await traced();
    const refusing = { serialize: (value) => Promise.reject(new Error(`cannot write ${value}`)) };
    await failureOf(createProducer(client, { value: refusing }).send({ topic, value: "secret" }));
    await producer.send({ topic, key: "secret", value: "secret", headers: { token: "secret" } });
    const error = await failureOf(join().each(({ value }) => JSON.parse(value)));

    expect(error.message).toContain("secret");
    expect(
      spans().map(({ status, attributes }) => [status.code, attributes["error.type"]]),
    ).toEqual([
      [SpanStatusCode.ERROR, "SERIALIZATION_FAILED"],
      [SpanStatusCode.UNSET, undefined],
      [SpanStatusCode.ERROR, "SyntaxError"],
    ]);
    expect(
      JSON.stringify(spans().map(({ attributes, events, status }) => [attributes, events, status])),
    ).not.toContain("secret");
    expect(
      (await points("messaging.client.sent.messages")).map(
        ({ attributes }) => attributes["error.type"],
      ),
    ).toEqual(["SERIALIZATION_FAILED", undefined]);
  });

  it("hold keys when asked to, and stop when told to", async () => {
    const { client, direct, producer, topic, spans, stop } = await traced({ captureKeys: true });
    expect(() => instrument(client)).toThrow("instrumented already");
    await producer.send({ topic, key: "k", value: "v" });
    stop();
    await producer.send({ topic, key: "k", value: "v" });

    expect(spans().map(({ attributes }) => attributes["messaging.kafka.message.key"])).toEqual([
      "k",
    ]);
    expect((await readAll(direct, topic))[1].headers).toEqual([]);
  });
});

it("metrics count records, time their handling, and give the lag of a consumer that is stuck", async () => {
  const { producer, join, topic, group, points } = await traced();
  await producer.sendMany(numbered(10).map((value) => ({ topic, value })));
  const stuck = gate();
  void join().each(({ value }) => value === "3" && stuck.pass());
  await stuck.reached;
  await producer.sendMany(numbered(5).map((value) => ({ topic, value })));
  const inGroup = { "messaging.destination.name": topic, "messaging.consumer.group.name": group };

  expect(await points("messaging.client.sent.messages")).toMatchObject([{ value: 15 }]);
  expect(await points("messaging.client.operation.duration")).toMatchObject([
    { value: { count: 2 } },
  ]);
  expect(await points("messaging.client.consumed.messages")).toMatchObject([
    { value: 4, attributes: inGroup },
  ]);
  expect(await points("messaging.process.duration")).toMatchObject([{ value: { count: 3 } }]);
  expect(await points("isokafka.consumer.lag")).toMatchObject([{ value: 11, attributes: inGroup }]);
});

it("with no SDK, records are written and read as they were given", async () => {
  const { client, topic } = await newGroup({ partitions: 1 });
  instrument(client);
  await createProducer(client).send({ topic, value: "v" });

  expect(await readAll(client, topic)).toMatchObject([{ value: "v", headers: [] }]);
});
