import {
  KafkaError,
  type PartitionResult,
  type ProducerRecord,
  type RecordSink,
} from "isokafka/node";
import type { TopicMetadata } from "../cluster/topic-metadata.ts";
import { KafkaJSNonRetriableError } from "../errors.ts";
import { invalid, toKafkaJSError } from "../translate-error.ts";
import type { ICustomPartitioner, RecordMetadata } from "../types/producer.ts";
import { Partitioners } from "./partitioners.ts";
import type { TopicRecords } from "./records.ts";

function toRecordMetadata(result: PartitionResult): RecordMetadata {
  return {
    topicName: result.topic,
    partition: result.partition,
    errorCode: 0,
    baseOffset: String(result.offset),
    logAppendTime: String(result.logAppendTime),
    logStartOffset: String(result.logStartOffset),
  };
}

/** In kafkajs, a topic that cannot be looked up fails a send with the broker's refusal as its cause. */
function failLookUp(thrown: unknown): never {
  if (!(thrown instanceof KafkaError) || thrown.retriable) throw thrown;
  const cause = toKafkaJSError(thrown);
  throw new KafkaJSNonRetriableError(cause, { cause });
}

/** Gives records their partitions and hands them to a producer, in the order of the calls. */
export class Dispatcher {
  readonly #metadata: TopicMetadata;
  readonly #partitioner: ReturnType<ICustomPartitioner>;
  /** Our own default places keys in the same way, and faster. */
  readonly #leavesKeys: boolean;
  /** Calls that wait for a topic's metadata or a transaction's start, or behind one that does. */
  #waiting = 0;
  #lastHandedOver: Promise<unknown> = Promise.resolve();

  constructor(metadata: TopicMetadata, createPartitioner: ICustomPartitioner) {
    this.#metadata = metadata;
    this.#partitioner = createPartitioner();
    this.#leavesKeys = createPartitioner === Partitioners.DefaultPartitioner;
  }

  /** Resolves once every call so far is with its producer, or has failed. */
  get handedOver(): Promise<unknown> {
    return this.#lastHandedOver;
  }

  async send(
    topics: TopicRecords[],
    sink: RecordSink | Promise<RecordSink>,
  ): Promise<RecordMetadata[]> {
    const lookUps = topics.flatMap(
      ({ topic }) => this.#metadata.ensure(topic)?.catch(failLookUp) ?? [],
    );
    const canGo = lookUps.length === 0 && this.#waiting === 0 && !(sink instanceof Promise);
    try {
      const { sending } = canGo
        ? this.#handOver(topics, sink)
        : await this.#inTurn(topics, sink, lookUps);
      return (await sending).byPartition().map(toRecordMetadata);
    } catch (thrown) {
      // It may have been deleted, or have more partitions now.
      for (const { topic } of topics) this.#metadata.expire(topic);
      throw thrown;
    }
  }

  #inTurn(
    topics: TopicRecords[],
    sink: RecordSink | Promise<RecordSink>,
    lookUps: Promise<unknown>[],
  ) {
    const before = this.#lastHandedOver;
    this.#waiting++;
    const handedOver = Promise.all([sink, before, ...lookUps]).then(([ready]) =>
      this.#handOver(topics, ready as RecordSink),
    );
    this.#lastHandedOver = Promise.allSettled([before, handedOver]).then(() => this.#waiting--);
    return handedOver;
  }

  /** The promise is wrapped, so that a turn ends before the write does. */
  #handOver(topics: TopicRecords[], sink: RecordSink) {
    for (const each of topics) this.#place(each);
    const all: ProducerRecord[] =
      topics.length === 1 ? topics[0]!.records : topics.flatMap(({ records }) => records);
    return { sending: sink.sendMany(all) };
  }

  #place({ topic, messages, records }: TopicRecords): void {
    const partitionMetadata = this.#metadata.partitionsOf(topic);
    for (let index = 0; index < records.length; index++) {
      const [record, message] = [records[index]!, messages[index]!];
      if (this.#leavesKeys && record.key !== null && (message.partition ?? undefined) === undefined)
        continue;
      const given = this.#partitioner({ topic, partitionMetadata, message });
      const partition = typeof given === "string" ? Number(given) : given;
      // kafkajs drops such a message without a word.
      if (!Number.isInteger(partition) || partition < 0)
        throw invalid(`Invalid partition ${given} for topic "${topic}"`);
      record.partition = partition;
    }
  }
}
