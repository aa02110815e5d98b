// `isokafka/protocol`: Kafka's messages and record formats, usable with no client.

export { KafkaError } from "./base/kafka-error.ts";
export type { Compression, MessageFormat } from "./compression/codec.ts";
export { decodeRequest, encodeResponse } from "./protocol/broker-frames.ts";
export { decodeResponse, encodeRequest, type RequestHeader } from "./protocol/client-frames.ts";
export { describeErrorCode, listErrorCodes, type BrokerErrorInfo } from "./protocol/errors.ts";
export type { ApiName } from "./protocol/generated/api-names.ts";
export { apis } from "./protocol/generated/apis.ts";
export * from "./protocol/generated/index.ts";
export { decodeMessage, encodeMessage } from "./protocol/message-codec.ts";
export { zeroUuid } from "./protocol/message.ts";
export type { Api, ApiEntry, Init, Message, Struct, UnknownTag } from "./protocol/message.ts";
export { decodeRecordBatches, encodeRecordBatch } from "./records/batch-codec.ts";
export type {
  BatchRecord,
  BatchRecordInit,
  DecodeBatchOptions,
  EncodeBatchOptions,
  RecordBatch,
} from "./records/batch-codec.ts";
