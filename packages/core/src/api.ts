/// <reference lib="esnext.disposable" preserve="true" />
// What every entry point exports. Each adds its own `createClient`.

export * from "./admin/exports.ts";
export type { Clock } from "./base/clock.ts";
export { isAbortError } from "./base/is-abort-error.ts";
export { KafkaError, type ClientErrorCode, type ErrorCode } from "./base/kafka-error.ts";
export type {
  PartitionOffset,
  PartitionSelection,
  TopicPartition,
} from "./base/topic-partition.ts";
export type { WaitOptions } from "./base/waiting.ts";
export type { Client } from "./client/client.ts";
export {
  clearRecentErrors,
  disconnectBroker,
  inspectBrokers,
  pingBroker,
  recentErrors,
  refreshMetadata,
  topicExists,
  type BrokerSnapshot,
} from "./client/diagnostics.ts";
export type { RequestOptions } from "./client/raw-request.ts";
export type { Compression } from "./compression/codec.ts";
export type { BrokerAddress } from "./connection/address.ts";
export type {
  ClientEvents,
  ClientStatus,
  Logger,
  MemberFacts,
  RecentError,
  RequestFacts,
} from "./connection/events.ts";
export { messagePortTransport } from "./connection/port-transport.ts";
export type { RetryOptions, Timeouts } from "./connection/settings.ts";
export type { DialTarget, Duplex, DuplexListener, Transport } from "./connection/transport.ts";
export type { Gap } from "./fetch/fetch-options.ts";
export type { PartitionLag } from "./fetch/partition-control.ts";
export type { NewestRecords, ReaderOptions } from "./fetch/reader/reader-options.ts";
export { createReader, type Reader } from "./fetch/reader/reader.ts";
export type { SavedPosition, Start } from "./fetch/start.ts";
export type { Topics } from "./fetch/topic-choice.ts";
export type {
  Assignments,
  Assignor,
  GroupMember,
  GroupSnapshot,
} from "./group/assignors/assignor.ts";
export type { ConsumerOptions } from "./group/consumer-options.ts";
export { createConsumer, type Consumer, type EachOptions } from "./group/consumer.ts";
export type { BatchHandler, Handler, HandlerContext } from "./group/each.ts";
export type { ConsumerHealth, PartitionHealth } from "./group/health.ts";
export type { ShareRecord } from "./group/share/acquired-records.ts";
export { createShareConsumer, type ShareConsumer } from "./group/share/share-consumer.ts";
export type { ShareConsumerOptions } from "./group/share/share-options.ts";
export { transform } from "./group/transform.ts";
export { intercept } from "./intercept/intercept.ts";
export type {
  HandleContext,
  Interceptor,
  OutgoingRecord,
  RecordContent,
  SendContext,
} from "./intercept/interceptor.ts";
export type { Store } from "./live/subscribers.ts";
export type { TableOptions } from "./live/table-options.ts";
export { createTable, type Table, type TableChange } from "./live/table.ts";
export {
  createTopicStore,
  type TopicState,
  type TopicStore,
  type TopicStoreOptions,
} from "./live/topic-store.ts";
export type { FetchResult } from "./partition/fetch-once.ts";
export {
  openPartition,
  type Partition,
  type PartitionFetchOptions,
  type PartitionOptions,
} from "./partition/open-partition.ts";
export type { Partitioner, PartitionerContext } from "./produce/partitioner.ts";
export type { ProducerOptions } from "./produce/producer-options.ts";
export {
  DeliveryError,
  type PartitionResult,
  type ProducerRecord,
  type RecordOutcome,
  type SendResult,
  type SendResults,
} from "./produce/producer-record.ts";
export { createProducer, type Producer } from "./produce/producer.ts";
export type { RecordSink } from "./produce/record-sink.ts";
export {
  TransactionError,
  type Transaction,
  type TransactionOptions,
  type TransactionState,
} from "./produce/transactions/transaction.ts";
export type { Committable } from "./produce/transactions/offset-sources.ts";
export type { RecordFilter } from "./records/filter.ts";
export { float64, int32, int64, uuid } from "./records/java-serializers.ts";
export type { RecordHeaders } from "./records/record-input.ts";
export { copyRecord, type Header, type KafkaRecord } from "./records/record.ts";
export {
  json,
  text,
  type JsonOptions,
  type Serializer,
  type SerializerContext,
} from "./records/serializers.ts";
export type { SaslContext, SaslMechanism } from "./sasl/mechanism.ts";
export type {
  AwsCredentials,
  OAuthToken,
  PasswordCredentials,
  SaslOptions,
} from "./sasl/sasl-options.ts";
