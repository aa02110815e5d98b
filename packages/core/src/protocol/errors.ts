import { describePartition, printable, quote } from "../base/describe.ts";
import { KafkaError, type ErrorContext } from "../base/kafka-error.ts";
import { errorRows } from "./generated/error-rows.ts";

export interface BrokerErrorInfo {
  /** The number on the wire. */
  errorCode: number;
  /** Kafka's name for it, which is the `code` of the `KafkaError`. */
  code: string;
  retriable: boolean;
}

/** Looks up a broker's error number. One newer than this release is `UNKNOWN_ERROR_<number>`. */
export function describeErrorCode(errorCode: number): BrokerErrorInfo {
  const [code, recovery] = errorRows[errorCode + 1] ?? [`UNKNOWN_ERROR_${errorCode}`];
  return { errorCode, code, retriable: recovery !== undefined };
}

/** Every error that Kafka defines, in order of number. */
export function listErrorCodes(): BrokerErrorInfo[] {
  return errorRows.map((_, index) => describeErrorCode(index - 1));
}

/** Whether Kafka classes this error as a sign that the client's view of the cluster is stale. */
export function meansStaleMetadata(errorCode: number): boolean {
  return errorRows[errorCode + 1]?.[1] === "refresh";
}

const advice: Record<string, string> = {
  UNKNOWN_TOPIC_OR_PARTITION: "Check the name, or create the topic first.",
  INVALID_TOPIC_EXCEPTION:
    "A topic's name has 1 to 249 letters, digits, dots, dashes or underscores.",
  TOPIC_AUTHORIZATION_FAILED: "Ask the cluster's or bridge's operator for access to the topic.",
  CLUSTER_AUTHORIZATION_FAILED: "Ask the cluster's operator for this permission.",
  MESSAGE_TOO_LARGE: "Send less, or raise the topic's max.message.bytes.",
  NOT_ENOUGH_REPLICAS: "Too few of the partition's replicas are in sync.",
  INVALID_TIMESTAMP: "Timestamps are epoch milliseconds; check this machine's clock too.",
};

/**
 * The error for a broker's refusal. `action` completes "The broker refused to …", and `detail` is
 * the broker's own message, if it sent one.
 */
export function brokerError(
  errorCode: number,
  action: string,
  context: ErrorContext = {},
  detail?: string | null,
): KafkaError {
  const { code, retriable } = describeErrorCode(errorCode);
  const { broker, topic, partition, offset } = context;
  let subject = "";
  if (topic !== undefined) {
    subject = ` ${partition === undefined ? quote(topic) : describePartition({ topic, partition })}`;
  }
  const sentences = [
    `The broker refused to ${action}${subject}: ${code}.`,
    detail && printable(detail).replace(/\.?$/, "."),
    advice[code],
  ];
  const options = { broker, topic, partition, offset, errorCode, retriable };
  return new KafkaError(code, sentences.filter(Boolean).join(" "), options);
}
