import { context, SpanKind, trace, type Attributes } from "@opentelemetry/api";
import type { OutgoingRecord } from "#core/intercept/interceptor.ts";
import type { SendResults } from "#core/produce/producer-record.ts";
import {
  describeRecords,
  markFailed,
  operationOf,
  secondsSince,
  type Telemetry,
} from "./telemetry.ts";
import { headersFor, linksTo, senderOf } from "./trace-headers.ts";

/** One span for the call. Each record that has no trace context of its own gets that span's. */
export function traceSend(
  telemetry: Telemetry,
  records: readonly OutgoingRecord[],
  next: (records: readonly OutgoingRecord[]) => Promise<SendResults>,
): Promise<void> {
  const startedAt = performance.now();
  const propagator = telemetry.propagator();
  const counts = new Map<string, number>();
  for (const { topic } of records) counts.set(topic, (counts.get(topic) ?? 0) + 1);
  const topic = counts.size === 1 ? records[0]!.topic : undefined;
  const operation = operationOf(telemetry, "send", topic);
  const traced = new Set(
    records.filter(({ headers }) => trace.getSpanContext(senderOf(propagator, headers))),
  );

  const span = telemetry.tracer.startSpan(topic === undefined ? "send" : `send ${topic}`, {
    kind: traced.size === records.length ? SpanKind.CLIENT : SpanKind.PRODUCER,
    attributes: describeRecords(telemetry, operation, records),
    links: linksTo(propagator, [...traced]),
  });
  const active = trace.setSpan(context.active(), span);
  const added = headersFor(propagator, active);
  const isKept = ([name]: OutgoingRecord["headers"][number]): boolean =>
    !added.some(([other]) => other === name);
  const withContext = (record: OutgoingRecord): OutgoingRecord =>
    traced.has(record)
      ? record
      : {
          ...record,
          headers: record.headers.length > 0 ? [...record.headers.filter(isKept), ...added] : added,
        };

  function end(failure?: Attributes): void {
    const { operationDuration, sent } = telemetry.meters.now;
    span.end();
    operationDuration.record(secondsSince(startedAt), { ...operation, ...failure });
    for (const [name, count] of counts)
      sent.add(count, { ...operationOf(telemetry, "send", name), ...failure });
  }

  return context
    .with(active, () => next(added.length > 0 ? records.map(withContext) : records))
    .then(
      (results) => {
        if (results.length === 1) {
          const { partition, offset } = results.at(0)!;
          span.setAttribute("messaging.destination.partition.id", String(partition));
          if (offset >= 0n) span.setAttribute("messaging.kafka.offset", Number(offset));
        }
        end();
      },
      (thrown: unknown) => end(markFailed(span, thrown)),
    );
}
