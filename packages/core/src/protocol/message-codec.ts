import { describeValue } from "../base/describe.ts";
import { KafkaError } from "../base/kafka-error.ts";
import type { Init, Message, Versioned } from "./message.ts";
import { Reader } from "./reader.ts";
import { Writer } from "./writer.ts";

export function checkVersion(subject: Versioned, version: number): void {
  const { name, minVersion, maxVersion } = subject;
  if (Number.isInteger(version) && version >= minVersion && version <= maxVersion) return;
  throw new KafkaError(
    "INVALID_ARGUMENT",
    `${name} has versions ${minVersion} to ${maxVersion}, not ${describeValue(version)}.`,
  );
}

/**
 * Encodes a message body, without header or length. Omitted fields take their defaults. A field
 * that is set but that `version` cannot carry is an error, unless Kafka marks it ignorable.
 */
export function encodeMessage<T>(
  message: Message<T>,
  body: NoInfer<Init<T>>,
  version: number,
): Uint8Array {
  checkVersion(message, version);
  const writer = new Writer(message.name, version);
  writer.flexible = version >= message.firstFlexibleVersion;
  writer.struct(body, message.write);
  return writer.finish();
}

/**
 * Decodes a message body, which must fill `bytes` exactly. Fields that `version` lacks take their
 * defaults. Byte fields are views into `bytes`.
 */
export function decodeMessage<T>(message: Message<T>, bytes: Uint8Array, version: number): T {
  checkVersion(message, version);
  const reader = new Reader(bytes, message.name, version);
  reader.flexible = version >= message.firstFlexibleVersion;
  const body = message.read(reader, version);
  reader.finish();
  return body;
}
