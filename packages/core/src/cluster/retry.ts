import { KafkaError, toKafkaError } from "../base/kafka-error.ts";
import { patienceFor } from "../connection/patience.ts";
import type { Settings } from "../connection/settings.ts";

/** Counts one operation's failures in a row, and decides whether and when it is tried again. */
export class Retrier {
  lastError: KafkaError | undefined;
  readonly #settings: Settings;
  readonly #waitsForCluster: boolean | undefined;
  #failures = 0;
  /** When the current run of errors with limited patience began. */
  #suspectSince: number | undefined;

  /** With `waitsForCluster`, an address that has never answered is tried for as long as one that has. */
  constructor(settings: Settings, waitsForCluster?: boolean) {
    this.#settings = settings;
    this.#waitsForCluster = waitsForCluster;
  }

  reset(): void {
    this.#failures = 0;
    this.#suspectSince = undefined;
    this.lastError = undefined;
  }

  /** The time to wait before the next try, or `undefined` if `error` is final. */
  delayAfter(error: KafkaError): number | undefined {
    const { clock, events, random, retry, timeouts } = this.#settings;
    this.lastError = error;
    if (!error.retriable || this.#failures >= retry.attempts) return undefined;

    const backoffMs = retry.backoffMs * 2 ** Math.min(this.#failures++, 30);
    const delayMs = Math.round(
      Math.min(backoffMs, retry.maxBackoffMs / 1.2) * (0.8 + 0.4 * random()),
    );
    // Only a script that failed to load is a retriable internal error, and a deployment may have removed it.
    const patience =
      error.code === "INTERNAL_ERROR"
        ? { limitMs: timeouts.firstContactMs, tookMs: 0 }
        : patienceFor(error);
    if (patience && !(this.#waitsForCluster && /^(CONNECTION_|TIMED_OUT)/.test(error.code))) {
      const now = clock.now();
      this.#suspectSince ??= now - patience.tookMs;
      if (now + delayMs + patience.tookMs > this.#suspectSince + patience.limitMs) return undefined;
    } else {
      this.#suspectSince = undefined;
    }
    events.emit("retry", { error, attempt: this.#failures, delayMs });
    return delayMs;
  }

  /** As `delayAfter`, but throws a final error. */
  delayOrThrow(thrown: unknown): number {
    const error = toKafkaError(thrown);
    const delayMs = this.delayAfter(error);
    if (delayMs === undefined) throw error;
    return delayMs;
  }
}

/** The error for a deadline, which is only as useful as its account of what kept failing. */
export function timedOut(
  action: string,
  limitMs: number,
  last: KafkaError | undefined,
): KafkaError {
  const reason = last ? ` The last attempt failed: ${last.message}` : "";
  const { broker, topic, partition } = last ?? {};
  const options = { retriable: true, cause: last, broker, topic, partition };
  return new KafkaError("TIMED_OUT", `Could not ${action} within ${limitMs} ms.${reason}`, options);
}
