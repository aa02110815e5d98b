// Our errors, as the ones that a kafkajs program tests for. Ours stays as the `cause`, and often says more.

import { KafkaError } from "isokafka/node";
import { describeErrorCode, listErrorCodes } from "isokafka/protocol";
import {
  KafkaJSConnectionError,
  KafkaJSError,
  KafkaJSNonRetriableError,
  KafkaJSNumberOfRetriesExceeded,
  KafkaJSProtocolError,
  KafkaJSRequestTimeoutError,
  KafkaJSSASLAuthenticationError,
} from "./errors.ts";
import { retryTimeOf, type RetryPolicy } from "./retry.ts";

/** kafkajs has the names that Kafka used first. */
const olderNames: Record<string, string> = {
  UNKNOWN_SERVER_ERROR: "UNKNOWN",
  NOT_LEADER_OR_FOLLOWER: "NOT_LEADER_FOR_PARTITION",
  COORDINATOR_LOAD_IN_PROGRESS: "GROUP_LOAD_IN_PROGRESS",
  COORDINATOR_NOT_AVAILABLE: "GROUP_COORDINATOR_NOT_AVAILABLE",
  NOT_COORDINATOR: "NOT_COORDINATOR_FOR_GROUP",
};

/** Programs match these messages, so they are part of the interface. */
const knownMessages: Record<string, string> = {
  INVALID_PARTITIONS: "Number of partitions is invalid",
  INVALID_REPLICA_ASSIGNMENT: "Replica assignment is invalid",
  INVALID_TOPIC_EXCEPTION: "The request attempted to perform an operation on an invalid topic",
  MESSAGE_TOO_LARGE:
    "The request included a message larger than the max message size the server will accept",
  REBALANCE_IN_PROGRESS: "The group is rebalancing, so a rejoin is needed",
  SECURITY_DISABLED: "Security features are disabled",
  TOPIC_AUTHORIZATION_FAILED: "Not authorized to access topics: [Topic authorization failed]",
  UNKNOWN_TOPIC_OR_PARTITION: "This server does not host this topic-partition",
};

/** For the error number in a raw reply. */
export function throwIfRefused(errorCode: number, detail?: string | null): void {
  if (errorCode === 0) return;
  const { code, retriable } = describeErrorCode(errorCode);
  const message = `The broker refused the request: ${code}.${detail ? ` ${detail}` : ""}`;
  throw new KafkaError(code, message, { errorCode, retriable });
}

export const invalid = (message: string): KafkaJSNonRetriableError =>
  new KafkaJSNonRetriableError(message);

/** One failure, with no word of the retries before it. */
export function toKafkaJSError(error: KafkaError): KafkaJSError {
  const { code, message, retriable, broker } = error;
  const details = { retriable, broker, cause: error };
  if (code === "AUTHENTICATION_FAILED" || code.includes("SASL"))
    return new KafkaJSSASLAuthenticationError(message, details);
  const errorCode =
    error.errorCode ?? listErrorCodes().find((each) => each.code === code)?.errorCode;
  if (errorCode !== undefined) {
    const source = {
      message: knownMessages[code] ?? message,
      type: olderNames[code] ?? code,
      code: errorCode,
    };
    return new KafkaJSProtocolError(source, {
      ...details,
      retriable: describeErrorCode(errorCode).retriable,
    });
  }
  // To kafkajs these pass, even if a send that they ended may have been written.
  if (code === "TIMED_OUT" || code.startsWith("CONNECTION_")) details.retriable = true;
  if (code === "TIMED_OUT") return new KafkaJSRequestTimeoutError(message, details);
  if (/^(CONNECTION_|TLS_|PROTOCOL_)/.test(code))
    return new KafkaJSConnectionError(message, { ...details, code: systemCodeOf(error) });
  return new (retriable ? KafkaJSError : KafkaJSNonRetriableError)(message, details);
}

function systemCodeOf(error: Error): string | undefined {
  const cause = error.cause as (Error & { code?: string }) | undefined;
  return cause instanceof KafkaError ? systemCodeOf(cause) : cause?.code;
}

/** For the calls in which kafkajs does not wait for a missing topic. Programs test the error's `type`, and then create it. */
export function throwUnretried(thrown: unknown): never {
  const cause = thrown instanceof KafkaJSNumberOfRetriesExceeded ? thrown.cause : undefined;
  throw cause instanceof KafkaJSProtocolError && cause.type === "UNKNOWN_TOPIC_OR_PARTITION"
    ? cause
    : thrown;
}

/** What a call throws. A passing fault comes out only once the retries are used up. */
export function translate(thrown: unknown, retry: RetryPolicy): unknown {
  if (!(thrown instanceof KafkaError)) return thrown;
  const error = toKafkaJSError(thrown);
  if (!error.retriable || thrown.code === "BUFFER_FULL") return error;
  const retryCount = retry.retries;
  return new KafkaJSNumberOfRetriesExceeded(error, {
    retryCount,
    retryTime: retryTimeOf(retry, retryCount),
  });
}
