// What kafkajs does about an error in a handler or in the consumer itself.

import { KafkaJSNonRetriableError, KafkaJSNumberOfRetriesExceeded } from "../errors.ts";
import { retryTimeOf, type RetryPolicy } from "../retry.ts";

type Thrown = (Error & { retriable?: boolean }) | undefined;

/** kafkajs takes these for mistakes in the program, and stops for good. */
const programErrors = ["RangeError", "ReferenceError", "SyntaxError", "TypeError"];

/** The wait before a handler gets its message again. Throws the error that crashes the consumer instead. */
export function delayAfterHandler(thrown: unknown, retryCount: number, retry: RetryPolicy): number {
  const error = thrown as Thrown;
  const source = typeof error?.message === "string" ? error : new Error(String(thrown));
  if (error?.retriable === false || programErrors.includes(error?.name ?? ""))
    throw new KafkaJSNonRetriableError(source, { cause: source });
  const retryTime = retryTimeOf(retry, retryCount);
  if (retryCount >= retry.retries)
    throw new KafkaJSNumberOfRetriesExceeded(source, { retryCount, retryTime });
  return retryTime;
}

/** Causes may form a circle. */
const maxCauses = 20;

/** Whether a crash is followed by a restart, unless `restartOnFailure` says otherwise. A passing fault counts however it is wrapped. */
export function isWorthRestarting(error: Thrown): boolean {
  for (let depth = 0, cause = error; cause && depth < maxCauses; depth++) {
    if (cause instanceof KafkaJSNumberOfRetriesExceeded || cause.retriable === true) return true;
    cause = cause.cause as Thrown;
  }
  return false;
}
