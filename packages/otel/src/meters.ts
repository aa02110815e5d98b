import {
  metrics,
  ValueType,
  type Counter,
  type Histogram,
  type MeterProvider,
  type ObservableGauge,
  type ObservableResult,
} from "@opentelemetry/api";
import { libraryVersion } from "#core/base/version.ts";
import { ignore } from "#core/base/waiting.ts";
import type { HandleContext } from "#core/intercept/interceptor.ts";

interface Instruments {
  provider: MeterProvider;
  operationDuration: Histogram;
  processDuration: Histogram;
  sent: Counter;
  consumed: Counter;
  retries: Counter;
  warnings: Counter;
  lag: ObservableGauge;
}

/** The conventions' own. */
const explicitBucketBoundaries = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];

/** A broker that is away must not hold up the collection of every other metric. */
const lagTimeoutMs = 2000;

function instrumentsOf(provider: MeterProvider): Instruments {
  const meter = provider.getMeter("isokafka", libraryVersion);
  const valueType = ValueType.INT;
  const duration = (name: string, description: string): Histogram =>
    meter.createHistogram(name, { description, unit: "s", advice: { explicitBucketBoundaries } });
  const counter = (name: string, unit: string, description: string): Counter =>
    meter.createCounter(name, { description, unit, valueType });
  return {
    provider,
    operationDuration: duration(
      "messaging.client.operation.duration",
      "How long sends and polls take.",
    ),
    processDuration: duration("messaging.process.duration", "How long records take to handle."),
    sent: counter(
      "messaging.client.sent.messages",
      "{message}",
      "Records that were given to send.",
    ),
    consumed: counter(
      "messaging.client.consumed.messages",
      "{message}",
      "Records that the application was given.",
    ),
    retries: counter("isokafka.client.retries", "{retry}", "Failures that were tried again."),
    warnings: counter("isokafka.client.warnings", "{warning}", "Problems that failed no call."),
    lag: meter.createObservableGauge("isokafka.consumer.lag", {
      description: "Records left to read in a partition.",
      unit: "{message}",
      valueType,
    }),
  };
}

/** One client's metrics. */
export class Meters {
  readonly #provider: MeterProvider | undefined;
  /** The loops that are running, by the signal of their end. */
  readonly #loops = new Map<AbortSignal, HandleContext>();
  #instruments: Instruments | undefined;
  #isStopped = false;

  constructor(provider: MeterProvider | undefined) {
    this.#provider = provider;
  }

  /** Unlike a tracer, a meter that was made before the SDK started would stay mute, so this looks each time. */
  get now(): Instruments {
    const provider = this.#provider ?? metrics.getMeterProvider();
    if (this.#instruments?.provider !== provider) {
      this.#instruments?.lag.removeCallback(this.#observeLag);
      this.#instruments = instrumentsOf(provider);
      this.#updateCallback();
    }
    return this.#instruments;
  }

  watchLag(loop: HandleContext): void {
    const { ended } = loop;
    if (!loop.lag || ended.aborted || this.#loops.has(ended)) return;
    this.#loops.set(ended, loop);
    this.#updateCallback();
    ended.addEventListener("abort", () => {
      this.#loops.delete(ended);
      this.#updateCallback();
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#updateCallback();
  }

  /** The SDK holds its callbacks, which must not keep a closed client alive. */
  #updateCallback(): void {
    const isNeeded = this.#loops.size > 0 && !this.#isStopped;
    this.#instruments?.lag[isNeeded ? "addCallback" : "removeCallback"](this.#observeLag);
  }

  readonly #observeLag = async (result: ObservableResult): Promise<void> => {
    const observe = async ({ lag, group }: HandleContext): Promise<void> => {
      for (const each of await lag!({ signal: AbortSignal.timeout(lagTimeoutMs) })) {
        result.observe(Number(each.lag), {
          "messaging.system": "kafka",
          "messaging.destination.name": each.topic,
          "messaging.destination.partition.id": String(each.partition),
          ...(group !== undefined && { "messaging.consumer.group.name": group }),
        });
      }
    };
    await Promise.all(Array.from(this.#loops.values(), (loop) => observe(loop).catch(ignore)));
  };
}
