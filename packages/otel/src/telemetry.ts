// What the spans and metrics have in common. The names are those of OpenTelemetry's messaging conventions.

import {
  SpanStatusCode,
  type Attributes,
  type Span,
  type TextMapPropagator,
  type Tracer,
} from "@opentelemetry/api";
import { KafkaError } from "#core/base/kafka-error.ts";
import type { Meters } from "./meters.ts";

export interface Telemetry {
  tracer: Tracer;
  meters: Meters;
  propagator(): TextMapPropagator;
  captureKeys: boolean;
  clientId: string;
  /** The first of the client's `brokers`. */
  server: Attributes;
}

/** The attributes that are few enough for metrics. */
export function operationOf(
  { server }: Telemetry,
  type: "send" | "receive" | "process",
  topic: string | undefined,
  group?: string,
): Attributes {
  const attributes: Attributes = {
    ...server,
    "messaging.system": "kafka",
    "messaging.operation.type": type,
    "messaging.operation.name": type === "receive" ? "poll" : type,
  };
  if (topic !== undefined) attributes["messaging.destination.name"] = topic;
  if (group !== undefined) attributes["messaging.consumer.group.name"] = group;
  return attributes;
}

/** A span's attributes: those of `operationOf`, and what is known of its records. */
export function describeRecords(
  { captureKeys, clientId }: Telemetry,
  operation: Attributes,
  records: readonly { key?: unknown; value: unknown }[],
): Attributes {
  const attributes: Attributes = { ...operation, "messaging.client.id": clientId };
  if (records.length > 1) {
    attributes["messaging.batch.message_count"] = records.length;
    return attributes;
  }
  const { key, value } = records[0]!;
  if (value === null) attributes["messaging.kafka.message.tombstone"] = true;
  if (
    captureKeys &&
    (typeof key === "string" || typeof key === "number" || typeof key === "bigint")
  )
    attributes["messaging.kafka.message.key"] = String(key);
  return attributes;
}

export function errorTypeOf(thrown: unknown): string {
  if (thrown instanceof KafkaError) return thrown.code;
  if (!(thrown instanceof Error)) return "_OTHER";
  return thrown.name === "Error" ? thrown.constructor.name || "Error" : thrown.name;
}

/** The error's message and stack are left out, since they often quote the record's value. */
export function markFailed(span: Span, thrown: unknown): Attributes {
  const failure = { "error.type": errorTypeOf(thrown) };
  span.setAttributes(failure).setStatus({ code: SpanStatusCode.ERROR });
  return failure;
}

export const secondsSince = (startedAt: number): number => (performance.now() - startedAt) / 1000;
