import type { KafkaError } from "../base/kafka-error.ts";

export interface Patience {
  /** How long a run of errors like this one is worth retrying. */
  limitMs: number;
  /** How long the failed attempt took, and so how long another may take. */
  tookMs: number;
}

const patiences = /* @__PURE__ */ new WeakMap<KafkaError, Patience>();

/**
 * Marks a retriable error that more likely comes from a mistake than from a passing fault, such as
 * an address that has never answered. The caller hears of it long before the usual deadline.
 */
export function limitPatience(error: KafkaError, limitMs: number, tookMs = 0): KafkaError {
  patiences.set(error, { limitMs, tookMs });
  return error;
}

export function patienceFor(error: KafkaError): Patience | undefined {
  return patiences.get(error);
}
