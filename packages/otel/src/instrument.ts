import {
  propagation,
  trace,
  type MeterProvider,
  type TextMapPropagator,
  type TracerProvider,
} from "@opentelemetry/api";
import { KafkaError } from "#core/base/kafka-error.ts";
import { aBoolean, anObject, shaped } from "#core/base/options.ts";
import { libraryVersion } from "#core/base/version.ts";
import { contextOf, type Client } from "#core/client/client.ts";
import { intercept } from "#core/intercept/intercept.ts";
import { traceHandling } from "./handle-spans.ts";
import { Meters } from "./meters.ts";
import { traceSend } from "./send-span.ts";
import { errorTypeOf, type Telemetry } from "./telemetry.ts";
import { traceParent } from "./trace-headers.ts";

export interface InstrumentOptions {
  /** Default: the global one, even if it is registered later. */
  tracerProvider?: TracerProvider;
  /** Default: the global one, even if it is registered later. */
  meterProvider?: MeterProvider;
  /** Writes and reads the trace context in headers. Default: the global one, or W3C's `traceparent` if there is none. */
  propagator?: TextMapPropagator;
  /** Puts keys that are text or numbers into spans. Default `false`, since a key often names a person. */
  captureKeys?: boolean;
}

const instrumented = /* @__PURE__ */ new WeakSet<Client>();

/**
 * Reports a client's sends and its handling of records to OpenTelemetry, and returns a function
 * that stops it. Call it just after `createClient`: a loop that is already running is not traced.
 */
export function instrument(client: Client, options: InstrumentOptions = {}): () => void {
  const { settings, seeds } = contextOf(client, "instrument");
  const { host, port } = seeds[0]!;
  shaped<InstrumentOptions>({
    tracerProvider: anObject,
    meterProvider: anObject,
    propagator: anObject,
    captureKeys: aBoolean,
  })(options, "instrument: options");
  if (instrumented.has(client))
    throw new KafkaError("INVALID_STATE", "This client is instrumented already.");

  const { tracerProvider = trace, meterProvider, propagator, captureKeys = false } = options;
  const meters = new Meters(meterProvider);
  const telemetry: Telemetry = {
    tracer: tracerProvider.getTracer("isokafka", libraryVersion),
    meters,
    propagator: () => propagator ?? (propagation.fields().length > 0 ? propagation : traceParent),
    captureKeys,
    clientId: settings.clientId,
    // A client with a bridge may know no broker.
    server: port === 0 ? {} : { "server.address": host, "server.port": port },
  };
  const cleanUps = [
    intercept(client, {
      send: (records, next) => traceSend(telemetry, records, next),
      handle: (records, next, context) => traceHandling(telemetry, records, next, context),
    }),
    client.on("retry", ({ error }) =>
      meters.now.retries.add(1, { "error.type": errorTypeOf(error) }),
    ),
    client.on("warning", ({ error }) =>
      meters.now.warnings.add(1, { "error.type": errorTypeOf(error) }),
    ),
    () => meters.stop(),
    () => instrumented.delete(client),
  ];
  instrumented.add(client);
  return () => {
    for (const cleanUp of cleanUps.splice(0)) cleanUp();
  };
}
