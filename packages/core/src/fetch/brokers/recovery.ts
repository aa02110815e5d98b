import { loaded, withRetriable, type KafkaError } from "../../base/kafka-error.ts";
import { timedOut, type Retrier } from "../../cluster/retry.ts";
import { limitPatience } from "../../connection/patience.ts";
import type { Cursor } from "../cursor.ts";

const unknownErrorPatienceMs = 30_000;

/**
 * Where reading departs from Kafka's table of errors, as Java's consumer does. A read is safe to
 * repeat after an unknown error, and a log that the broker finds corrupt will not mend itself.
 */
export function asReadError(error: KafkaError): KafkaError {
  if (error.code === "CORRUPT_MESSAGE") return withRetriable(error, false);
  return error.code === "UNKNOWN_SERVER_ERROR"
    ? limitPatience(withRetriable(error, true), unknownErrorPatienceMs)
    : error;
}

/** Sets cursors to try again with fresh metadata after a wait, or fails them if `error` is final. */
export function backOff(
  cursors: Cursor[],
  error: KafkaError,
  retrier: Retrier,
  now: number,
  maxOutageMs: number,
): void {
  if (cursors.length === 0) return;
  const delayMs = retrier.delayAfter(error);
  if (delayMs === undefined) retrier.reset();
  let expired: KafkaError | undefined;
  for (const cursor of cursors) {
    cursor.replica = undefined;
    cursor.needsMetadata = true;
    cursor.retryAt = now + (delayMs ?? 0);
    cursor.failingSince ??= now;
    if (delayMs === undefined) cursor.failure = error;
    else if (now - cursor.failingSince >= maxOutageMs) {
      cursor.failure = expired ??= timedOut("read", maxOutageMs, error);
    }
  }
}

/** Most readers never meet a gap. */
export const loadGaps = () => loaded(import("./gaps.ts"));

/** Marks cursors as waiting on one request. The result gives those that still are, and frees them. */
export function claim(cursors: Cursor[], request: NonNullable<Cursor["request"]>): () => Cursor[] {
  for (const cursor of cursors) cursor.request = request;
  return () => {
    const current = cursors.filter((cursor) => cursor.request === request);
    for (const cursor of current) cursor.request = undefined;
    return current;
  };
}
