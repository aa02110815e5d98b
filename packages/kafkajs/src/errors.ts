// kafkajs's error classes. Programs throw and test for them, so those that we never raise are here too.

/** A message, or the error to take it from. */
type ErrorSource =
  | string
  | {
      message: string;
      retriable?: boolean;
      helpUrl?: string;
      type?: string;
      code?: number | string;
    };

interface ErrorDetails {
  retriable?: boolean;
  cause?: unknown;
}

const fieldsOf = (source: ErrorSource): Partial<Exclude<ErrorSource, string>> =>
  typeof source === "object" ? (source ?? {}) : { message: source };

export class KafkaJSError extends Error {
  override name = "KafkaJSError";
  readonly retriable: boolean;
  readonly helpUrl?: string;
  declare readonly cause?: Error;

  constructor(source: ErrorSource, { retriable = true, cause }: ErrorDetails = {}) {
    super(fieldsOf(source).message, cause === undefined ? undefined : { cause });
    this.retriable = retriable;
    this.helpUrl = fieldsOf(source).helpUrl;
  }
}

export class KafkaJSNonRetriableError extends KafkaJSError {
  override name = "KafkaJSNonRetriableError";

  constructor(source: ErrorSource, { cause }: ErrorDetails = {}) {
    super(source, { retriable: false, cause });
  }
}

/** A broker's refusal. `type` is its name, and `code` its number. */
export class KafkaJSProtocolError extends KafkaJSError {
  override name = "KafkaJSProtocolError";
  readonly type: string;
  readonly code: number;

  constructor(source: ErrorSource, details: ErrorDetails = {}) {
    const { retriable, type, code } = fieldsOf(source);
    super(source, { retriable, ...details });
    this.type = type!;
    this.code = code as number;
  }
}

/** Its `cause` is the last failure. */
export class KafkaJSNumberOfRetriesExceeded extends KafkaJSNonRetriableError {
  override name = "KafkaJSNumberOfRetriesExceeded";
  readonly retryCount: number;
  readonly retryTime: number;

  constructor(last: ErrorSource, details: { retryCount?: number; retryTime?: number } = {}) {
    super(last, { cause: last });
    this.retryCount = details.retryCount!;
    this.retryTime = details.retryTime!;
  }
}

export class KafkaJSConnectionError extends KafkaJSError {
  override name = "KafkaJSConnectionError";
  readonly broker: string;
  readonly code: string;

  constructor(
    source: ErrorSource,
    details: ErrorDetails & { broker?: string; code?: string } = {},
  ) {
    super(source, details);
    this.broker = details.broker!;
    this.code = details.code!;
  }
}

export class KafkaJSConnectionClosedError extends KafkaJSConnectionError {
  override name = "KafkaJSConnectionClosedError";
  readonly host: string;
  readonly port: number;

  constructor(
    source: ErrorSource,
    details: ErrorDetails & { broker?: string } & { host?: string; port?: number } = {},
  ) {
    super(source, details);
    this.host = details.host!;
    this.port = details.port!;
  }
}

export class KafkaJSRequestTimeoutError extends KafkaJSError {
  override name = "KafkaJSRequestTimeoutError";
  readonly broker: string;
  readonly correlationId: number;
  readonly createdAt: number;
  readonly sentAt: number;
  readonly pendingDuration: number;

  constructor(
    source: ErrorSource,
    details: ErrorDetails & {
      broker?: string;
      correlationId?: number;
      createdAt?: number;
      sentAt?: number;
      pendingDuration?: number;
    } = {},
  ) {
    super(source, details);
    this.broker = details.broker!;
    this.correlationId = details.correlationId!;
    this.createdAt = details.createdAt!;
    this.sentAt = details.sentAt!;
    this.pendingDuration = details.pendingDuration!;
  }
}

export class KafkaJSOffsetOutOfRange extends KafkaJSProtocolError {
  override name = "KafkaJSOffsetOutOfRange";
  readonly topic: string;
  readonly partition: number;

  constructor(
    source: ErrorSource,
    details: ErrorDetails & { topic?: string; partition?: number } = {},
  ) {
    super(source, details);
    this.topic = details.topic!;
    this.partition = details.partition!;
  }
}

export class KafkaJSMemberIdRequired extends KafkaJSProtocolError {
  override name = "KafkaJSMemberIdRequired";
  readonly memberId: string;

  constructor(source: ErrorSource, details: ErrorDetails & { memberId?: string } = {}) {
    super(source, details);
    this.memberId = details.memberId!;
  }
}

export class KafkaJSMetadataNotLoaded extends KafkaJSError {
  override name = "KafkaJSMetadataNotLoaded";
}

export class KafkaJSTopicMetadataNotLoaded extends KafkaJSMetadataNotLoaded {
  override name = "KafkaJSTopicMetadataNotLoaded";
  readonly topic: string;

  constructor(source: ErrorSource, details: ErrorDetails & { topic?: string } = {}) {
    super(source, details);
    this.topic = details.topic!;
  }
}

export class KafkaJSStaleTopicMetadataAssignment extends KafkaJSError {
  override name = "KafkaJSStaleTopicMetadataAssignment";
  readonly topic: string;
  readonly unknownPartitions: unknown;

  constructor(
    source: ErrorSource,
    details: ErrorDetails & { topic?: string; unknownPartitions?: unknown } = {},
  ) {
    super(source, details);
    this.topic = details.topic!;
    this.unknownPartitions = details.unknownPartitions!;
  }
}

export class KafkaJSServerDoesNotSupportApiKey extends KafkaJSNonRetriableError {
  override name = "KafkaJSServerDoesNotSupportApiKey";
  readonly apiKey: number;
  readonly apiName: string;

  constructor(
    source: ErrorSource,
    details: ErrorDetails & { apiKey?: number; apiName?: string } = {},
  ) {
    super(source, details);
    this.apiKey = details.apiKey!;
    this.apiName = details.apiName!;
  }
}

export class KafkaJSCreateTopicError extends KafkaJSProtocolError {
  override name = "KafkaJSCreateTopicError";
  readonly topic: string;

  constructor(source: ErrorSource, topic: string) {
    super(source);
    this.topic = topic;
  }
}

export class KafkaJSAlterPartitionReassignmentsError extends KafkaJSProtocolError {
  override name = "KafkaJSAlterPartitionReassignmentsError";
  readonly topic: string;
  readonly partition: number;

  constructor(source: ErrorSource, topic: string, partition: number) {
    super(source);
    this.topic = topic;
    this.partition = partition;
  }
}

export interface KafkaJSDeleteGroupsErrorGroups {
  groupId: string;
  errorCode: number;
  error: KafkaJSError;
}

export interface KafkaJSDeleteTopicRecordsErrorPartition {
  partition: number;
  offset: string;
  error: KafkaJSError;
}

export class KafkaJSDeleteGroupsError extends KafkaJSError {
  override name = "KafkaJSDeleteGroupsError";
  readonly groups: KafkaJSDeleteGroupsErrorGroups[];

  constructor(source: ErrorSource, groups: KafkaJSDeleteGroupsErrorGroups[] = []) {
    super(source);
    this.groups = groups;
  }
}

export class KafkaJSDeleteTopicRecordsError extends KafkaJSError {
  override name = "KafkaJSDeleteTopicRecordsError";
  readonly partitions: KafkaJSDeleteTopicRecordsErrorPartition[];

  constructor({
    partitions,
  }: {
    topic?: string;
    partitions: KafkaJSDeleteTopicRecordsErrorPartition[];
  }) {
    super("Error while deleting records", {
      retriable: partitions.every(({ error }) => error.retriable),
    });
    this.partitions = partitions;
  }
}

export class KafkaJSAggregateError extends Error {
  override name = "KafkaJSAggregateError";
  readonly errors: (Error | string)[];

  constructor(message: string, errors: (Error | string)[]) {
    super(message);
    this.errors = errors;
  }
}

export class KafkaJSSASLAuthenticationError extends KafkaJSNonRetriableError {
  override name = "KafkaJSSASLAuthenticationError";
}

export class KafkaJSPartialMessageError extends KafkaJSNonRetriableError {
  override name = "KafkaJSPartialMessageError";
}

export class KafkaJSGroupCoordinatorNotFound extends KafkaJSNonRetriableError {
  override name = "KafkaJSGroupCoordinatorNotFound";
}

export class KafkaJSNotImplemented extends KafkaJSNonRetriableError {
  override name = "KafkaJSNotImplemented";
}

export class KafkaJSTimeout extends KafkaJSNonRetriableError {
  override name = "KafkaJSTimeout";
}

export class KafkaJSUnsupportedMagicByteInMessageSet extends KafkaJSNonRetriableError {
  override name = "KafkaJSUnsupportedMagicByteInMessageSet";
}

export class KafkaJSInvariantViolation extends KafkaJSNonRetriableError {
  override name = "KafkaJSInvariantViolation";
}

export class KafkaJSInvalidVarIntError extends KafkaJSNonRetriableError {
  override name = "KafkaJSInvalidVarIntError";
}

export class KafkaJSInvalidLongError extends KafkaJSNonRetriableError {
  override name = "KafkaJSInvalidLongError";
}

export class KafkaJSLockTimeout extends KafkaJSTimeout {
  override name = "KafkaJSLockTimeout";
}

export class KafkaJSBrokerNotFound extends KafkaJSError {
  override name = "KafkaJSBrokerNotFound";
}

export class KafkaJSNoBrokerAvailableError extends KafkaJSError {
  override name = "KafkaJSNoBrokerAvailableError";

  constructor() {
    super("No broker available");
  }
}

export class KafkaJSFetcherRebalanceError extends Error {
  override name = "KafkaJSFetcherRebalanceError";
}
