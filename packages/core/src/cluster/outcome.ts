import { KafkaError } from "../base/kafka-error.ts";
import type { Broker } from "./broker.ts";

export type Outcome<Result> = Result | KafkaError;

export function valueOf<Result>(outcome: Outcome<Result>): Result {
  if (outcome instanceof KafkaError) throw outcome;
  return outcome;
}

/** An omission must never be read as an answer. */
export function omitted(broker: Broker, subject: string): KafkaError {
  const message = `${broker.name} left ${subject} out of its reply.`;
  return new KafkaError("CORRUPT_DATA", message, { broker: broker.name, retriable: true });
}
