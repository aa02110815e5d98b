// Trace context in a record's headers.

import {
  isSpanContextValid,
  ROOT_CONTEXT,
  trace,
  type Context,
  type Link,
  type TextMapGetter,
  type TextMapPropagator,
} from "@opentelemetry/api";
import { decodeUtf8 } from "#core/base/utf8.ts";
import type { HeaderField } from "#core/records/record.ts";

type Headers = readonly HeaderField[];

/** The SDK's own default limit. */
const maxLinks = 128;

/** Of several headers with one name the last counts, as in Kafka's Java client. */
const getter: TextMapGetter<Headers> = {
  keys: (headers) => headers.map(([name]) => name),
  get(headers, wanted) {
    const value = headers.findLast(([name]) => name === wanted)?.[1] ?? undefined;
    return typeof value === "object" ? decodeUtf8(value) : value;
  },
};

/** For a program that has registered no propagator. The API package has none, and the SDK's is not ours to import. */
export const traceParent: TextMapPropagator = {
  fields: () => ["traceparent"],
  inject(context, carrier, setter) {
    const span = trace.getSpanContext(context);
    if (span && isSpanContextValid(span))
      setter.set(
        carrier,
        "traceparent",
        `00-${span.traceId}-${span.spanId}-0${span.traceFlags & 1}`,
      );
  },
  extract(context, carrier, reader) {
    const header = String(reader.get(carrier, "traceparent"));
    const [, traceId = "", spanId = "", flags] =
      /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/.exec(header) ?? [];
    const span = { traceId, spanId, traceFlags: Number(`0x${flags}`), isRemote: true };
    return isSpanContextValid(span) ? trace.setSpanContext(context, span) : context;
  },
};

export function headersFor(propagator: TextMapPropagator, context: Context): HeaderField[] {
  const headers: HeaderField[] = [];
  propagator.inject(context, headers, { set: (_, name, value) => headers.push([name, value]) });
  return headers;
}

/** `base`, with the span and the baggage of whoever sent the record. */
export function senderOf(
  propagator: TextMapPropagator,
  headers: Headers,
  base = ROOT_CONTEXT,
): Context {
  return headers.length > 0 ? propagator.extract(base, headers, getter) : base;
}

/** One link for each span that sent any of the records. */
export function linksTo(
  propagator: TextMapPropagator,
  records: readonly { headers: Headers }[],
): Link[] {
  const links = new Map<string, Link>();
  let previous: Headers = [];
  for (const { headers } of records) {
    if (links.size === maxLinks) break;
    // Neighbours often come from one `sendMany`.
    if (areEqual(headers, previous)) continue;
    previous = headers;
    const context = trace.getSpanContext(senderOf(propagator, headers));
    if (context) links.set(context.traceId + context.spanId, { context });
  }
  return [...links.values()];
}

function areEqual(left: Headers, right: Headers): boolean {
  return (
    left.length === right.length &&
    left.every(([name, value], index) => {
      const [otherName, other] = right[index]!;
      if (name !== otherName || value?.length !== other?.length) return false;
      for (let at = 0; at < (value?.length ?? 0); at++) if (value![at] !== other![at]) return false;
      return true;
    })
  );
}
