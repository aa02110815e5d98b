import { describeValue, printable } from "../base/describe.ts";
import { KafkaError, messageOf } from "../base/kafka-error.ts";
import { suggest } from "../base/options.ts";
import { ignore, isThenable } from "../base/waiting.ts";
import {
  checkField,
  checkHeaders,
  checkTimestamp,
  invalidRecord,
} from "../records/record-input.ts";
import { noHeaders, type Field, type HeaderField } from "../records/record.ts";
import { builtInSerializers, type SerializerContext } from "../records/serializers.ts";
import type { WriteOptions } from "./producer-options.ts";
import type { ProducerRecord } from "./producer-record.ts";
import { snapshot } from "./snapshot.ts";

type FieldSerializer = NonNullable<WriteOptions<unknown, unknown>["value"]>;

/** A record that has been checked and serialized. Its bytes may still be the caller's. */
export class PreparedRecord {
  topic = "";
  /** -1 leaves it to the partitioner. */
  partition = -1;
  timestamp = 0;
  key: Field = null;
  value: Field = null;
  headers: readonly HeaderField[] = noHeaders;
  /** Set while an async serializer is at work. It fills in the key and value, or rejects. */
  pending: Promise<void> | undefined;
  /** Gives the caller's record as it was sent, for a partitioner that is asked later. */
  recall: (() => unknown) | undefined;

  /** Roughly what it takes to hold. */
  get size(): number {
    let size = (this.key?.length ?? 0) + (this.value?.length ?? 0);
    for (const [name, value] of this.headers) size += name.length + (value?.length ?? 0);
    return size;
  }

  /** Copies whatever bytes are the caller's, for a record that must wait or outlast a callback. */
  detach(): void {
    this.key = own(this.key);
    this.value = own(this.value);
    if (this.headers.length > 0)
      this.headers = this.headers.map(([name, value]) => [name, own(value)]);
  }
}

export const own = (field: Field): Field =>
  field === null || typeof field === "string" ? field : new Uint8Array(field);

/** Its headers are reached through the prototype, so that a serializer which uses none pays for none. */
class WriteContext implements SerializerContext {
  declare readonly topic: string;
  declare readonly field: "key" | "value";
  readonly #record: PreparedRecord;

  constructor(record: PreparedRecord, field: "key" | "value") {
    this.topic = record.topic;
    this.field = field;
    this.#record = record;
  }

  get headers(): readonly HeaderField[] {
    return this.#record.headers;
  }

  get setHeader(): SerializerContext["setHeader"] {
    const record = this.#record;
    return (name, value) => {
      const added = checkHeaders(
        value === undefined ? [] : [[name, own(checkField(value, "header value"))]],
      );
      record.headers = [...record.headers.filter(([other]) => other !== name), ...added];
    };
  }
}

function serializationFailed(field: string, topic: string, cause: unknown): KafkaError {
  const message = `Cannot serialize the ${field}: ${printable(messageOf(cause), 1000)}`.replace(
    /[.?]?$/,
    (end) => end || ".",
  );
  const retriable = cause instanceof KafkaError && cause.retriable;
  return new KafkaError("SERIALIZATION_FAILED", message, { topic, retriable, cause });
}

const keyHint = " To send other types, give the producer a serializer, as in { key: json() }.";
const valueHint = " To send other types, give the producer a serializer, as in { value: json() }.";

function serialize(
  prepared: PreparedRecord,
  field: "key" | "value",
  given: unknown,
  serializer: FieldSerializer,
): Field {
  const { topic } = prepared;
  // It may write into a buffer that the other field or a header is a view of.
  if (!builtInSerializers.has(serializer)) prepared.detach();
  let result;
  try {
    result = serializer.serialize(given, new WriteContext(prepared, field));
  } catch (cause) {
    throw serializationFailed(field, topic, cause);
  }
  if (!isThenable(result))
    return checkField(result, field === "key" ? "serialized key" : "serialized value");
  fillLater(prepared, field, result);
  return null;
}

/** A key that is promised cannot be copied yet, so its serializer must not start on the value. */
function afterKey({ pending }: PreparedRecord, serializer: FieldSerializer): FieldSerializer {
  if (!pending) return serializer;
  return {
    async serialize(value, context) {
      const recall = snapshot(value);
      // The record fails with the key's own error, which comes first.
      await pending;
      return serializer.serialize(recall(), context);
    },
  };
}

function fillLater(
  prepared: PreparedRecord,
  field: "key" | "value",
  result: PromiseLike<Field>,
): void {
  const { topic } = prepared;
  const filled = Promise.resolve(result).then(
    (bytes) => void (prepared[field] = own(checkField(bytes, `serialized ${field}`))),
    (cause: unknown) => Promise.reject(serializationFailed(field, topic, cause)),
  );
  prepared.pending = Promise.all([prepared.pending, filled]).then(ignore);
  // If the other field throws, nobody will ever wait for this one.
  prepared.pending.catch(ignore);
}

/** A misspelt `key` or `headers` would otherwise be lost without a word. */
function checkFieldNames(record: object): void {
  // Names are interned, so this costs a few comparisons of pointers, where a Set would hash.
  for (const name in record) {
    switch (name) {
      case "topic":
      case "value":
      case "key":
      case "headers":
      case "partition":
      case "timestamp":
      // So that a record which was read can be sent on.
      case "offset":
      case "deliveryCount":
        continue;
      default:
        if (Object.hasOwn(record, name)) throw unknownField(name);
    }
  }
}

function unknownField(name: string): KafkaError {
  const names = ["topic", "value", "key", "headers", "partition", "timestamp"];
  const hint =
    suggest(name, names) || ` It takes: ${names.join(", ")}. For several records, use sendMany.`;
  return invalidRecord(`A record has no "${printable(name, 60)}".${hint}`);
}

/** Fills `prepared` from a caller's record, or throws what is wrong with it. */
export function prepareRecord(
  prepared: PreparedRecord,
  record: ProducerRecord<unknown, unknown>,
  serializers: WriteOptions<unknown, unknown>,
  now: number,
): void {
  if (typeof record !== "object" || record === null || Array.isArray(record)) {
    const hint = Array.isArray(record) ? " For several records, use sendMany." : "";
    throw invalidRecord(
      `A record must be an object such as { topic, value }, not ${describeValue(record)}.${hint}`,
    );
  }
  checkFieldNames(record);
  const { topic, key = null, value, headers, partition, timestamp } = record;
  if (typeof topic !== "string" || topic === "" || topic.length > 249) {
    throw invalidRecord(
      `A record's topic must be a name of 1 to 249 characters, not ${describeValue(topic)}.`,
    );
  }
  // Taken for null, a forgotten value would delete its key.
  if (value === undefined)
    throw invalidRecord("A record needs a value. For a tombstone, give null.");
  if (
    partition !== undefined &&
    !(Number.isInteger(partition) && partition >= 0 && partition < 2 ** 31)
  ) {
    throw invalidRecord(
      `A record's partition must be an integer from 0, not ${describeValue(partition)}.`,
    );
  }
  prepared.pending = undefined;
  prepared.topic = topic;
  prepared.partition = partition ?? -1;
  prepared.timestamp = timestamp === undefined ? now : checkTimestamp(timestamp, record);
  prepared.headers = checkHeaders(headers);
  const { key: forKey, value: forValue } = serializers;
  prepared.key = forKey ? null : checkField(key, "key", keyHint);
  prepared.value = forValue ? null : checkField(value, "value", valueHint);
  if (forKey && key !== null) prepared.key = serialize(prepared, "key", key, forKey);
  if (forValue && value !== null) {
    const serializer = forValue === forKey ? afterKey(prepared, forValue) : forValue;
    prepared.value = serialize(prepared, "value", value, serializer);
  }
}
