/** Codes for failures on the client's side. A broker's refusal carries the broker's own name. */
export type ClientErrorCode =
  | "ABORTED"
  | "AUTHENTICATION_FAILED"
  | "BRIDGE_REFUSED"
  | "BUFFER_FULL"
  | "CALLBACK_FAILED"
  | "CLOSED"
  | "COMPRESSION_FAILED"
  | "CONNECTION_FAILED"
  | "CONNECTION_LOST"
  | "CORRUPT_DATA"
  | "DESERIALIZATION_FAILED"
  | "INCOMPATIBLE_SCHEMA"
  | "INTERNAL_ERROR"
  | "INVALID_ARGUMENT"
  | "INVALID_OPTION"
  | "INVALID_SCHEMA"
  | "INVALID_STATE"
  | "LIMIT_EXCEEDED"
  | "LOG_TRUNCATED"
  | "PARTITION_LOST"
  | "PROCESSING_TIMED_OUT"
  | "PROTOCOL_MISMATCH"
  | "PROXY_REFUSED"
  | "REGISTRY_REFUSED"
  | "REGISTRY_UNAVAILABLE"
  | "SCHEMA_NOT_FOUND"
  | "SERIALIZATION_FAILED"
  | "TIMED_OUT"
  | "TLS_FAILED"
  | "TRANSACTION_ABORTED"
  | "UNSUPPORTED_FEATURE";

/** One of ours, or the broker's name for its error, such as `TOPIC_AUTHORIZATION_FAILED`. */
export type ErrorCode = ClientErrorCode | (string & {});

/** Where a failure happened. */
export interface ErrorContext {
  /** The broker's address, as `host:port`. */
  broker?: string;
  topic?: string;
  partition?: number;
  offset?: bigint;
}

export interface KafkaErrorOptions extends ErrorContext {
  /** Default `false`. */
  retriable?: boolean;
  /** The number that the broker sent. Giving it marks the error as the broker's. */
  errorCode?: number;
  cause?: unknown;
}

/** Every error that isokafka raises. Branch on `code`, which is stable; messages may change. */
export class KafkaError extends Error {
  // A literal, because minifiers rename classes.
  override readonly name: string = "KafkaError";
  readonly code: ErrorCode;
  /** Whether doing the same again is safe and may succeed. */
  readonly retriable: boolean;
  /** `"broker"` when a broker answered with a refusal, `"client"` for anything else. */
  readonly source: "broker" | "client";
  /** The number that the broker sent, when `source` is `"broker"`. */
  declare readonly errorCode?: number;
  /** The broker's address, as `host:port`. */
  declare readonly broker?: string;
  declare readonly topic?: string;
  declare readonly partition?: number;
  declare readonly offset?: bigint;

  constructor(code: ErrorCode, message: string, options: KafkaErrorOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = code;
    // A missing global or a misspelt name will not pass, and retries would hide it.
    this.retriable = !!options.retriable && !(options.cause instanceof ReferenceError);
    this.source = options.errorCode === undefined ? "client" : "broker";
    for (const field of ["errorCode", "broker", "topic", "partition", "offset"] as const) {
      if (options[field] !== undefined) Object.assign(this, { [field]: options[field] });
    }
  }

  /** Keeps the message, and gives the offset as text, since JSON has no 64-bit integers. */
  toJSON(): Record<string, unknown> {
    const { name, code, message, retriable, source, errorCode, broker, topic, partition } = this;
    const offset = this.offset?.toString();
    return { name, code, message, retriable, source, errorCode, broker, topic, partition, offset };
  }
}

/** The options that would make an error with the same origin, context and root cause. */
export function inheritFrom(error: KafkaError): KafkaErrorOptions {
  const { retriable, errorCode, broker, topic, partition, offset } = error;
  return { retriable, errorCode, broker, topic, partition, offset, cause: error.cause ?? error };
}

/** The same error, for a caller who knows better whether it is worth another try. */
export function withRetriable(error: KafkaError, retriable: boolean): KafkaError {
  return new KafkaError(error.code, error.message, {
    ...inheritFrom(error),
    retriable,
  });
}

/** The message of any thrown value. */
export function messageOf(thrown: unknown): string {
  try {
    return thrown instanceof Error ? thrown.message : String(thrown);
  } catch {
    return "a value that cannot be shown as text";
  }
}

/** Passes a `KafkaError` through, and wraps any other thrown value. */
export function toKafkaError(thrown: unknown): KafkaError {
  if (thrown instanceof KafkaError) return thrown;
  return new KafkaError("INTERNAL_ERROR", `Unexpected failure: ${messageOf(thrown)}`, {
    cause: thrown,
  });
}

/**
 * For every `import()`. In a page it fails whenever the network does, so the error is retriable, and
 * the promise must not be kept. Where no retry loop is above it, use `Cluster.load`.
 */
export function loaded<Module>(loading: Promise<Module>): Promise<Module> {
  return loading.catch((cause: unknown) => {
    if (cause instanceof KafkaError) throw cause;
    const message = `Could not load a script: ${messageOf(cause)}`;
    throw new KafkaError("INTERNAL_ERROR", message, { retriable: true, cause });
  });
}
