import {
  context,
  propagation,
  SpanKind,
  trace,
  type Attributes,
  type Context,
} from "@opentelemetry/api";
import type { HandleContext } from "#core/intercept/interceptor.ts";
import type { KafkaRecord } from "#core/records/record.ts";
import {
  describeRecords,
  markFailed,
  operationOf,
  secondsSince,
  type Telemetry,
} from "./telemetry.ts";
import { linksTo, senderOf, traceParent } from "./trace-headers.ts";

type AnyRecord = KafkaRecord<unknown, unknown>;

/** For the records that were handled one at a time. */
const processing = /* @__PURE__ */ new WeakMap<object, Context>();

/**
 * The context in which to go on with a record's trace, as `context.with` and `startActiveSpan` take
 * it. A loop's body needs it, since only a handler can be run inside a span. It holds the record's
 * process span, or for a record of a batch the span that sent it.
 */
export function traceContextOf(record: Pick<AnyRecord, "headers">): Context {
  const propagator = propagation.fields().length > 0 ? propagation : traceParent;
  return processing.get(record) ?? senderOf(propagator, record.headers, context.active());
}

function describePlace(
  telemetry: Telemetry,
  operation: Attributes,
  records: readonly AnyRecord[],
): Attributes {
  const attributes = describeRecords(telemetry, operation, records);
  const { partition, offset } = records[0]!;
  if (records.every((each) => each.partition === partition))
    attributes["messaging.destination.partition.id"] = String(partition);
  if (records.length === 1) attributes["messaging.kafka.offset"] = Number(offset);
  return attributes;
}

/** A process span around the handler or the loop's body. A batch that was asked for gets a receive span too. */
export function traceHandling(
  telemetry: Telemetry,
  records: readonly AnyRecord[],
  next: () => Promise<void>,
  handling: HandleContext,
): Promise<void> {
  const { tracer, meters } = telemetry;
  const { by, group, waitedMs } = handling;
  const { topic, headers } = records[0]!;
  const propagator = telemetry.propagator();
  const isSingle = by === "each" || by === "records";
  const ambient = context.active();
  const sender = isSingle ? senderOf(propagator, headers) : undefined;
  const sentIn = sender && trace.getSpanContext(sender);
  const links = isSingle ? sentIn && [{ context: sentIn }] : linksTo(propagator, records);
  const operation = operationOf(telemetry, "process", topic, group);
  meters.watchLag(handling);

  if (by === "batches" || by === "fetch") {
    const receiving = operationOf(telemetry, "receive", topic, group);
    const attributes = describePlace(telemetry, receiving, records);
    const now = Date.now();
    tracer
      .startSpan(`poll ${topic}`, {
        kind: SpanKind.CLIENT,
        attributes,
        links,
        startTime: new Date(now - waitedMs),
      })
      .end(new Date(now));
    meters.now.operationDuration.record(waitedMs / 1000, receiving);
    meters.now.consumed.add(records.length, receiving);
    if (by === "fetch") return next();
  } else {
    meters.now.consumed.add(records.length, operation);
  }

  // By the conventions, a span that is active already is the parent, and the sender only a link.
  const parent =
    isSingle && !trace.getSpan(ambient)?.isRecording()
      ? senderOf(propagator, headers, ambient)
      : ambient;
  const attributes = describePlace(telemetry, operation, records);
  const span = tracer.startSpan(
    `process ${topic}`,
    { kind: SpanKind.CONSUMER, attributes, links },
    parent,
  );
  const active = trace.setSpan(parent, span);
  if (by === "records") processing.set(records[0]!, active);
  const startedAt = performance.now();
  function end(failure?: Attributes): void {
    span.end();
    meters.now.processDuration.record(secondsSince(startedAt), { ...operation, ...failure });
  }
  return context.with(active, next).then(
    () => end(),
    (thrown: unknown) => end(markFailed(span, thrown)),
  );
}
