// Each is a value and a type, as an enum would be. All but the log levels are Kafka's own numbers.

/** Every member has the type of the whole, so that a variable which starts as one can hold another. */
function enumOf<Name extends string>(
  members: Record<Name, number>,
): Readonly<Record<Name, number>> {
  return members;
}

export const logLevel = /* @__PURE__ */ enumOf({
  NOTHING: 0,
  ERROR: 1,
  WARN: 2,
  INFO: 4,
  DEBUG: 5,
});
export type logLevel = number;

export const CompressionTypes = /* @__PURE__ */ enumOf({
  None: 0,
  GZIP: 1,
  Snappy: 2,
  LZ4: 3,
  ZSTD: 4,
});
export type CompressionTypes = number;

export const ConfigResourceTypes = /* @__PURE__ */ enumOf({
  UNKNOWN: 0,
  TOPIC: 2,
  BROKER: 4,
  BROKER_LOGGER: 8,
});
export type ConfigResourceTypes = number;

export const ConfigSource = /* @__PURE__ */ enumOf({
  UNKNOWN: 0,
  TOPIC_CONFIG: 1,
  DYNAMIC_BROKER_CONFIG: 2,
  DYNAMIC_DEFAULT_BROKER_CONFIG: 3,
  STATIC_BROKER_CONFIG: 4,
  DEFAULT_CONFIG: 5,
  DYNAMIC_BROKER_LOGGER_CONFIG: 6,
});
export type ConfigSource = number;

export const AclResourceTypes = /* @__PURE__ */ enumOf({
  UNKNOWN: 0,
  ANY: 1,
  TOPIC: 2,
  GROUP: 3,
  CLUSTER: 4,
  TRANSACTIONAL_ID: 5,
  DELEGATION_TOKEN: 6,
});
export type AclResourceTypes = number;

export const AclOperationTypes = /* @__PURE__ */ enumOf({
  UNKNOWN: 0,
  ANY: 1,
  ALL: 2,
  READ: 3,
  WRITE: 4,
  CREATE: 5,
  DELETE: 6,
  ALTER: 7,
  DESCRIBE: 8,
  CLUSTER_ACTION: 9,
  DESCRIBE_CONFIGS: 10,
  ALTER_CONFIGS: 11,
  IDEMPOTENT_WRITE: 12,
});
export type AclOperationTypes = number;

export const AclPermissionTypes = /* @__PURE__ */ enumOf({ UNKNOWN: 0, ANY: 1, DENY: 2, ALLOW: 3 });
export type AclPermissionTypes = number;

export const ResourcePatternTypes = /* @__PURE__ */ enumOf({
  UNKNOWN: 0,
  ANY: 1,
  MATCH: 2,
  LITERAL: 3,
  PREFIXED: 4,
});
export type ResourcePatternTypes = number;

/** Programs register codecs here. All four are built in, so these are never called. */
export const CompressionCodecs: Record<CompressionTypes, unknown> = {};
